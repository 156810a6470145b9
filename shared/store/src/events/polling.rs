//! Why a poller misses no event.
//!
//! A poller's cursor is a time, and writes overlap, so an event could be stored behind a cursor that has moved on. Two
//! rules prevent that. A poller is shown only what is listed under a time at least [`HELD_BACK`] ago. And a writer,
//! once its write is done, checks that the time it listed an event under is not yet that old; if it is, the writer lists
//! the event again under the present time. A writer that fails before this check is retried, and the retry lists the
//! event again. So a slow or repeated write can show an event to a poller twice, but none can hide it.

use tidings_domain::clock::{Millis, SECOND};

/// How far a poller stays behind the present.
pub(super) const HELD_BACK: Millis = 7 * SECOND;
/// How far the clocks of a writer and a reader may differ.
const CLOCK_SKEW: Millis = SECOND;
/// An `indexed_at` that is older than this leaves too little time for the write.
const RECENT: Millis = 3 * SECOND;

/// The time to list an event under for pollers, in a write that starts `now`.
///
/// It is the `indexed_at` where that is safe, since one index entry then serves both, and a prompt retry adds nothing.
pub(super) fn listing_time(indexed_at: Millis, now: Millis) -> Millis {
    if (now - RECENT..=now).contains(&indexed_at) { indexed_at } else { now }
}

/// Whether a poller may have passed the time `listed` before a write that has ended `now` could be read.
pub(super) fn may_be_passed(listed: Millis, now: Millis) -> bool {
    now - listed >= HELD_BACK - CLOCK_SKEW
}
