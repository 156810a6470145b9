//! Events as publishers send them. An event is validated once, in one pass. From then on it is bytes, which are never
//! parsed and serialised again, so receivers get exactly what was published.

pub mod check;
mod error;
mod event_type;
mod filter;
mod flag;
mod keys;
mod one;
mod order_key;
mod repeat;
mod request;
mod scan;
mod time;
mod token;
mod values;

use bytes::Bytes;

pub use self::error::EventError;
pub(crate) use self::event_type::type_of;
pub use self::filter::ValueFilter;
pub use self::flag::with_dead_letter_flag;
pub(crate) use self::keys::KeyId;
pub(crate) use self::one::Scanned;
pub use self::order_key::{OrderBy, OrderKey};
pub use self::repeat::is_same_as_stored;
pub use self::request::{Publication, read_own, read_publication, read_request};
pub use self::time::{TimeSource, read_time};
pub(crate) use self::token::scalar_text;
pub(crate) use self::values::{Value, Values, Wanted};
use crate::clock::Millis;
use crate::ids::{EventId, WebhookId};

/// The most bytes in one event, as published. An added `id` and `time` come on top.
pub const MAX_EVENT_BYTES: usize = 256 << 10;
/// The most levels of objects and arrays in one event, itself included.
pub const MAX_DEPTH: usize = 64;
/// The most events in one request.
pub const MAX_EVENTS: usize = 1000;
/// The most bytes in one request.
pub const MAX_REQUEST_BYTES: usize = 4 << 20;
/// The most deliveries that a request of several events may cause.
pub const MAX_DELIVERIES: usize = 50_000;
/// The most bytes in all the deliveries that a request of several events causes.
pub const MAX_DELIVERY_BYTES: usize = 64 << 20;
/// How the types of Tidings' own events start. Publishers may not use it.
pub const RESERVED_PREFIX: &str = "tidings.";

/// The key that holds an event's type.
pub(crate) const TYPE_KEY: &str = "event_type";

/// One valid event. Where a top-level key is repeated, these fields take the last, as most JSON readers do.
#[derive(Clone, PartialEq, Eq)]
pub struct Event {
    /// The publisher's id, or the one that was added.
    pub id: EventId,
    /// The event's own `time` if it can be read, else its arrival.
    pub time: Millis,
    /// The event's own `indexed_at` if it can be read, else its arrival.
    pub indexed_at: Millis,
    /// The top-level `event_type`, if it is a string, number or boolean.
    pub event_type: Option<String>,
    /// The publisher's bytes from `{` to `}`, with a missing `id` or `time` put in front.
    pub bytes: Bytes,
}

/// Leaves the payload out, so that it cannot reach a log.
impl std::fmt::Debug for Event {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Event").field("id", &self.id).field("time", &self.time).finish_non_exhaustive()
    }
}

/// An event and the webhooks that want it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Matched {
    /// The event.
    pub event: Event,
    /// Each webhook once, in the order the matcher was given them.
    pub webhooks: Vec<WebhookId>,
}
