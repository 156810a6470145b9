//! A clause's value, which keeps the JSON text it was written in.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::value::RawValue;
use utoipa::openapi::schema::{ObjectBuilder, SchemaType, Type};
use utoipa::openapi::{RefOr, Schema};

/// A string, number or boolean. `2.50` stays `2.50`, because it would no longer match as `2.5`.
///
/// That holds for JSON text only: a trip through `serde_json::Value` rewrites numbers, and `#[serde(flatten)]` or
/// `untagged` around it cannot read it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Literal {
    text: String,
    quoted: bool,
}

impl Literal {
    /// The text that is compared: a string's content, or a number or boolean as written.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Reads valid JSON, unless it is null, an object or an array.
    pub(super) fn from_json(json: &str) -> Option<Self> {
        let text = crate::event::scalar_text(json)?.into_owned();
        Some(Self { text, quoted: json.starts_with('"') })
    }
}

impl From<&str> for Literal {
    fn from(text: &str) -> Self {
        Self { text: text.to_owned(), quoted: true }
    }
}

impl Serialize for Literal {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.quoted {
            return serializer.serialize_str(&self.text);
        }
        serde_json::from_str::<&RawValue>(&self.text).map_err(ser::Error::custom)?.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Literal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Box::<RawValue>::deserialize(deserializer)?;
        Self::from_json(json.get()).ok_or_else(|| de::Error::custom("expected a string, a number or a boolean"))
    }
}

impl utoipa::PartialSchema for Literal {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new()
            .schema_type(SchemaType::from_iter([Type::String, Type::Number, Type::Boolean]))
            .description(Some("Compared as text: a string's content, or a number or boolean as written."))
            .into()
    }
}

impl utoipa::ToSchema for Literal {}
