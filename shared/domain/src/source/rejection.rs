//! The `tidings.rejected` event, which stands in for something that could not be accepted.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Origin, fingerprint_of};
use crate::clock::Millis;
use crate::event::MAX_EVENT_BYTES;
use crate::ids::EventId;

/// The event's type.
pub const REJECTED_TYPE: &str = "tidings.rejected";

/// One rejection, as a source's page lists it. Its fields are a stored format.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Rejection {
    /// The `tidings.rejected` event, which holds what was sent.
    pub event_id: EventId,
    /// In epoch milliseconds.
    #[schema(value_type = i64)]
    pub time: Millis,
    pub reason: String,
}

impl Rejection {
    /// The id depends only on what was sent and where, so that a repeat is a duplicate.
    pub(super) fn new(origin: Origin, position: usize, sent: &[u8], reason: String, now: Millis) -> Self {
        let place = match origin {
            Origin::Source(source) => source.id.as_str(),
            Origin::Inbox { message_id } => message_id,
        };
        let fingerprint = fingerprint_of(&[place.as_bytes(), position.to_string().as_bytes(), sent]);
        let event_id = EventId::parse(&format!("rejected-{fingerprint}")).unwrap_or_else(EventId::generate);
        Self { event_id, time: now, reason }
    }

    /// The event's JSON, with as much of what was `sent` as an event has room for.
    pub(super) fn event(&self, origin: Origin, sent: &[u8]) -> String {
        let mut room = MAX_EVENT_BYTES;
        loop {
            let json = self.event_within(origin, sent, room);
            if json.len() <= MAX_EVENT_BYTES || room == 0 {
                return json;
            }
            room = room * 3 / 4;
        }
    }

    fn event_within(&self, origin: Origin, sent: &[u8], room: usize) -> String {
        let (name, original, kept) = match str::from_utf8(sent) {
            Ok(text) => {
                let kept = text.floor_char_boundary(room);
                ("original", text.get(..kept).unwrap_or_default().to_owned(), kept)
            }
            Err(_) => ("originalBase64", BASE64_STANDARD.encode(sent.get(..room).unwrap_or(sent)), room),
        };
        let mut data =
            json!({"reason": self.reason, "bytes": sent.len(), "truncated": kept < sent.len(), name: original});
        match origin {
            Origin::Source(source) => {
                data["sourceId"] = json!(source.id);
                data["source"] = json!(source.name);
            }
            Origin::Inbox { message_id } => {
                data["messageId"] = json!(message_id);
                data["source"] = json!("inbox");
            }
        }
        json!({"id": self.event_id, "time": self.time, "event_type": REJECTED_TYPE, "data": data}).to_string()
    }
}
