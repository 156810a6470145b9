//! Sources: addresses that identity providers call in their own manner, and the inbox that AWS services send to.
//!
//! A [`Kind`] finds the events in a provider's request and says where each keeps its id, type and time. They are cut
//! out as bytes, never serialised again. [`Intake`] then reads each as a published event is read, and turns one that
//! cannot be accepted into a `tidings.rejected` event, so that it refuses no other.

mod configuration;
mod cut;
mod found;
pub mod inbox;
mod intake;
mod kinds;
mod rejection;
mod request;
mod secrets;

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::configuration::{Mapping, SourceInput, Storage};
pub use self::found::Found;
pub use self::intake::{Group, Intake, Origin};
pub use self::kinds::{Acknowledgement, Handshake, Kind};
pub use self::rejection::{REJECTED_TYPE, Rejection};
pub use self::request::Request;
pub use self::secrets::{Proof, SourceRotation, SourceSecret, SourceSecrets};
use crate::clock::Millis;

/// Names a source: a UUID in lower case. Ids sort by the time they were made.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
#[schema(value_type = String, format = "uuid")]
pub struct SourceId(String);

impl SourceId {
    /// A new id.
    pub fn generate() -> Self {
        Self(Uuid::now_v7().to_string())
    }

    /// The id that `text` spells, if it can be one.
    pub fn parse(text: &str) -> Option<Self> {
        Uuid::try_parse(text).ok().map(|uuid| Self(uuid.to_string()))
    }

    /// The id's text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for SourceId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// A source, less its secrets. Its fields are a stored format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Source {
    pub id: SourceId,
    pub name: String,
    pub kind: Kind,
    /// Empty unless the kind is [`Kind::Json`].
    pub mapping: Mapping,
    pub store: Storage,
    pub created: Millis,
    pub modified: Millis,
}

impl Source {
    /// The path that the provider calls.
    pub fn path(&self) -> String {
        format!("/v1.0/sources/{}", self.id)
    }

    /// The events in one of the provider's requests.
    pub fn events<'a>(&'a self, request: &Request<'a>) -> impl Iterator<Item = Found<'a>> + use<'a> {
        let (id, body) = (&self.id, request.body);
        let mut fingerprint = None;
        let found = (self.kind.provider().events)(request, &self.mapping);
        found.enumerate().map(move |(position, mut found)| {
            // Without a time of its own, an event may well be a new one that reads like an earlier one.
            if !found.has_id() && found.has_time() {
                let request = fingerprint.get_or_insert_with(|| fingerprint_of(&[id.as_str().as_bytes(), body]));
                found.id = Some(format!("{request}-{position}"));
            }
            found
        })
    }
}

/// 32 hex digits that stand for `parts`.
fn fingerprint_of(parts: &[&[u8]]) -> String {
    let mut context = ring::digest::Context::new(&ring::digest::SHA256);
    for part in parts {
        context.update(&(part.len() as u64).to_be_bytes());
        context.update(part);
    }
    hex(context.finish().as_ref().get(..16).unwrap_or_default())
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
