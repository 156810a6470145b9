//! Looks at an object's members without interpreting them: they may hold numbers that no `f64` can.

use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

/// The text of a top-level member's value, as a slice of `object`. Of a repeated key, the last counts.
pub fn member<'a>(object: &'a str, name: &str) -> Option<&'a str> {
    members(object).into_iter().rfind(|(key, _)| unquoted(key) == name).map(|(_, value)| value)
}

/// The object less some members, for showing beside them.
pub fn without(object: &str, names: &[&str]) -> String {
    let kept = members(object).into_iter().filter(|(key, _)| !names.contains(&unquoted(key).as_str()));
    format!("{{{}}}", kept.map(|(key, value)| format!("{key}:{value}")).collect::<Vec<_>>().join(","))
}

/// A value as a person would write it: a string without its quotes, anything else as it stands.
pub fn unquoted(value: &str) -> String {
    serde_json::from_str(value).unwrap_or_else(|_| value.to_owned())
}

/// The keys and values as they are written; none if this is not an object.
fn members(object: &str) -> Vec<(&str, &str)> {
    serde_json::Deserializer::from_str(object).deserialize_map(Members).unwrap_or_default()
}

struct Members;

impl<'a> Visitor<'a> for Members {
    type Value = Vec<(&'a str, &'a str)>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut object: A) -> Result<Self::Value, A::Error> {
        let mut members = Vec::new();
        while let Some((key, value)) = object.next_entry::<&RawValue, &RawValue>()? {
            members.push((key.get(), value.get()));
        }
        Ok(members)
    }
}
