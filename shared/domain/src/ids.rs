//! The ids of webhooks and events.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

/// Names a webhook: a UUID in lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(try_from = "String")]
#[schema(value_type = String, format = "uuid")]
pub struct WebhookId(Arc<str>);

/// Names an event: 1 to 256 visible ASCII characters.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(try_from = "String")]
#[schema(value_type = String)]
pub struct EventId(Arc<str>);

impl WebhookId {
    /// A new id. Ids sort by the time they were made, so lists show the oldest webhook first.
    pub fn generate() -> Self {
        Self(Uuid::now_v7().to_string().into())
    }

    /// The id that `text` spells, if it can be one.
    pub fn parse(text: &str) -> Option<Self> {
        Uuid::try_parse(text).ok().map(|uuid| Self(uuid.to_string().into()))
    }
}

impl EventId {
    /// The most characters in an id.
    pub const MAX_LENGTH: usize = 256;

    /// A new id, a UUID of version 7. It sorts after every id that this process has made before.
    pub fn generate() -> Self {
        Self(Uuid::now_v7().to_string().into())
    }

    /// The id under which a batch is sent and signed, as a single event is under its own.
    pub(crate) fn of_batch(hash: u128) -> Self {
        Self(format!("batch_{hash:032x}").into())
    }

    /// The id that `text` spells, if it can be one.
    pub fn parse(text: &str) -> Option<Self> {
        // Without an early exit, the compiler checks many bytes at a time.
        let is_visible = || text.bytes().fold(true, |so_far, byte| so_far & byte.is_ascii_graphic());
        let fits = (1..=Self::MAX_LENGTH).contains(&text.len()) && is_visible();
        fits.then(|| Self(text.into()))
    }
}

macro_rules! id_as_text {
    ($id:ident, $complaint:literal) => {
        impl $id {
            /// The id's text.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $id {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str(&self.0)
            }
        }

        impl TryFrom<String> for $id {
            type Error = &'static str;

            fn try_from(text: String) -> Result<Self, Self::Error> {
                Self::parse(&text).ok_or($complaint)
            }
        }
    };
}

id_as_text!(WebhookId, "a webhook's id is a UUID");
id_as_text!(EventId, "an event's id is 1 to 256 visible ASCII characters");

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_event_id_is_visible_ascii_of_bounded_length() {
        assert!(EventId::parse(&"x".repeat(256)).is_some());
        for bad in ["", "a b", "é", "a\n", &"x".repeat(257)] {
            assert_eq!(EventId::parse(bad), None, "{bad:?}");
        }
    }

    #[test]
    fn a_webhook_id_is_read_in_any_letter_case() {
        let id = WebhookId::generate();
        assert_eq!(WebhookId::parse(&id.as_str().to_uppercase()), Some(id));
    }
}
