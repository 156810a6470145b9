//! One DynamoDB item, with its format version and its expiry.

use std::collections::HashMap;

use aws_sdk_dynamodb::primitives::Blob;
use aws_sdk_dynamodb::types::AttributeValue;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tidings_domain::clock::{Millis, SECOND};

use crate::StoreError;

/// The format version in the attribute `v` of every item.
pub(crate) const VERSION: i64 = 1;

pub(crate) type Attributes = HashMap<String, AttributeValue>;

/// The attributes of an item, or only those of its key.
#[derive(Clone, Debug, Default)]
pub(crate) struct Item {
    pub attributes: Attributes,
}

pub(crate) fn text(value: impl Into<String>) -> AttributeValue {
    AttributeValue::S(value.into())
}

pub(crate) fn number(value: i64) -> AttributeValue {
    AttributeValue::N(value.to_string())
}

impl Item {
    /// The key of an item in a table that has a sort key.
    pub fn key(partition: impl Into<String>, sort: impl Into<String>) -> Self {
        Self::default().with_text("pk", partition).with_text("sk", sort)
    }

    /// Takes what DynamoDB answered, unless a later Tidings wrote it.
    pub fn read(attributes: Attributes) -> Result<Self, StoreError> {
        let item = Self { attributes };
        match item.number("v")? {
            ..=VERSION => Ok(item),
            newer => Err(StoreError::NewerFormat(newer)),
        }
    }

    /// What is written: the attributes and the format version.
    pub fn stamped(self) -> Attributes {
        self.with_number("v", VERSION).attributes
    }

    pub fn with_text(self, name: &str, value: impl Into<String>) -> Self {
        self.with(name, text(value))
    }

    pub fn with_number(self, name: &str, value: i64) -> Self {
        self.with(name, number(value))
    }

    pub fn with_bytes(self, name: &str, value: Vec<u8>) -> Self {
        self.with(name, AttributeValue::B(Blob::new(value)))
    }

    pub fn with_json(self, name: &'static str, value: &impl Serialize) -> Result<Self, StoreError> {
        let json = serde_json::to_string(value).map_err(StoreError::unencodable(name))?;
        Ok(self.with_text(name, json))
    }

    /// Has DynamoDB remove the item some time after `instant`.
    pub fn expiring(self, instant: Millis) -> Self {
        self.with_number("expires", instant.div_euclid(SECOND) + 1)
    }

    fn with(mut self, name: &str, value: AttributeValue) -> Self {
        self.attributes.insert(name.into(), value);
        self
    }

    pub fn text(&self, name: &'static str) -> Result<&str, StoreError> {
        let value = self.attributes.get(name).and_then(|value| value.as_s().ok());
        value.map(String::as_str).ok_or(StoreError::Unreadable(name))
    }

    pub fn number(&self, name: &'static str) -> Result<i64, StoreError> {
        let value = self.attributes.get(name).and_then(|value| value.as_n().ok());
        value.and_then(|digits| digits.parse().ok()).ok_or(StoreError::Unreadable(name))
    }

    pub fn bytes(&self, name: &'static str) -> Result<&[u8], StoreError> {
        let value = self.attributes.get(name).and_then(|value| value.as_b().ok());
        value.map(Blob::as_ref).ok_or(StoreError::Unreadable(name))
    }

    pub fn json<T: DeserializeOwned>(&self, name: &'static str) -> Result<T, StoreError> {
        serde_json::from_str(self.text(name)?).map_err(StoreError::bad_json(name))
    }

    /// When the item expires, if ever.
    pub fn expires(&self) -> Millis {
        self.number("expires").map_or(Millis::MAX, |seconds| seconds.saturating_mul(SECOND))
    }

    /// Whether the item has not expired. DynamoDB goes on returning an expired item for days.
    pub fn is_live(&self, now: Millis) -> bool {
        now < self.expires()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_item_of_a_later_format_is_refused_rather_than_misread() {
        assert!(Item::read(Item::key("a", "b").stamped()).is_ok());
        let later = Item::key("a", "b").with_number("v", VERSION + 1);
        assert!(matches!(Item::read(later.attributes), Err(StoreError::NewerFormat(2))));
    }
}
