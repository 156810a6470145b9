//! Fills a request's body with as many events as the limits allow.

use bytes::Bytes;
use ring::digest;

use super::{BatchPolicy, Outgoing};
use crate::ids::EventId;

/// Room for what a format puts around each event, so that the body seldom has to grow.
const WRAPPING_BYTES: usize = 64;

/// The body of one call.
pub struct Batch {
    /// Names the batch. The same events give the same id, in any order.
    pub id: EventId,
    /// Not compressed.
    pub body: Bytes,
    /// How many of the leading events it holds. The others did not fit.
    pub count: usize,
}

/// What a format puts before, between and after its events.
pub(super) struct Frame<'a> {
    pub open: &'a [u8],
    pub separator: &'a [u8],
    pub close: &'a [u8],
}

impl Frame<'_> {
    /// Every event ends with a line break.
    pub const LINES: Frame<'static> = Frame { open: b"", separator: b"\n", close: b"\n" };

    /// Writes events with `write_event` until the next would pass a limit. The first always goes.
    pub fn fill(
        &self,
        policy: &BatchPolicy,
        events: &[Outgoing],
        mut write_event: impl FnMut(&mut Vec<u8>, &Outgoing),
    ) -> Batch {
        let max_bytes = policy.max_bytes as usize;
        let events = &events[..events.len().min(policy.max_events.max(1) as usize)];
        let estimate: usize = events.iter().map(|event| event.body.len() + WRAPPING_BYTES).sum();
        let mut body = Vec::with_capacity(estimate.min(max_bytes));
        body.extend_from_slice(self.open);
        let mut count = 0;
        for event in events {
            let length_before = body.len();
            if count > 0 {
                body.extend_from_slice(self.separator);
            }
            write_event(&mut body, event);
            if count > 0 && body.len() + self.close.len() > max_bytes {
                body.truncate(length_before);
                break;
            }
            count += 1;
        }
        body.extend_from_slice(self.close);
        Batch { id: batch_id(&events[..count]), body: body.into(), count }
    }
}

fn batch_id(events: &[Outgoing]) -> EventId {
    let mut ids: Vec<&str> = events.iter().map(|event| event.id.as_str()).collect();
    ids.sort_unstable();
    // No id holds a line break, so different lists cannot join to the same text.
    let hash = digest::digest(&digest::SHA256, ids.join("\n").as_bytes());
    let first_half = hash.as_ref().first_chunk().copied().unwrap_or_default();
    EventId::of_batch(u128::from_be_bytes(first_half))
}

/// Appends JSON less its line breaks. They can stand only between tokens: a string escapes its own.
pub(super) fn push_on_one_line(body: &mut Vec<u8>, json: &[u8]) {
    let mut copied = 0;
    for line_break in memchr::memchr2_iter(b'\n', b'\r', json) {
        body.extend_from_slice(&json[copied..line_break]);
        copied = line_break + 1;
    }
    body.extend_from_slice(&json[copied..]);
}

/// Appends `text` as a JSON string.
pub(super) fn push_string(body: &mut Vec<u8>, text: &str) {
    // Writing a string to a vector cannot fail.
    let _ = serde_json::to_writer(body, text);
}
