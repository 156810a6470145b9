//! Several events in one call.
//!
//! A [`BatchPolicy`] writes events as one request body in its format, and reads the receiver's
//! answer into a result for each event. Where the answer refuses the batch without saying which
//! event is at fault, a [`Group`] splits it until the refused events stand alone.

mod body;
mod formats;
mod group;
mod policy;
mod reason;
mod sent;
#[cfg(test)]
mod tests;

use std::fmt;

use bytes::Bytes;

pub use self::body::Batch;
pub use self::formats::{Answer, BatchFormat};
pub use self::group::{CALLS_EARNED_PER_DELIVERY, Group, Resolved, SPARE_CALLS};
pub use self::policy::{BatchPolicy, BatchView};
pub use self::sent::{EventResult, Sent};
use crate::clock::Millis;
use crate::ids::EventId;

/// An event on its way to a receiver.
#[derive(Clone, PartialEq, Eq)]
pub struct Outgoing {
    /// The event's id.
    pub id: EventId,
    /// The event's time, which some formats state beside it.
    pub time: Millis,
    /// The event's JSON, with the dead-letter flag if it is a redelivery.
    pub body: Bytes,
}

/// Leaves the payload out, so that it cannot reach a log.
impl fmt::Debug for Outgoing {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Outgoing").field("id", &self.id).field("time", &self.time).finish_non_exhaustive()
    }
}
