//! Tells a publisher's repeat of an event from a different event under the same id.

use super::{Event, TimeSource};

/// Whether `repeat` was published with the same bytes as `stored`, apart from a `time` that was added to both.
pub fn is_same_as_stored(repeat: &Event, time: TimeSource, stored: &Event) -> bool {
    if repeat.bytes == stored.bytes {
        return true;
    }
    // Storage does not say whether a time was added. If so it is the arrival, as is `indexed_at` unless the event has
    // its own.
    let has_own_indexed_at = repeat.indexed_at != repeat.time;
    let may_have_been_added = stored.time == stored.indexed_at || has_own_indexed_at;
    time == TimeSource::Added
        && may_have_been_added
        && after_leading_time(repeat).is_some_and(|rest| after_leading_time(stored) == Some(rest))
}

fn after_leading_time(event: &Event) -> Option<&[u8]> {
    event.bytes.strip_prefix(format!("{{\"time\":{},", event.time).as_bytes())
}
