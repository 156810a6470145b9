//! The instants that events carry.

use chrono::{DateTime, FixedOffset};

use super::token::scalar_text;
use crate::clock::Millis;

/// As milliseconds this is in 1973 and as seconds in 5138, so a smaller number must be seconds.
const FIRST_IN_MILLIS: f64 = 1e11;
/// The end of the year 9999, the last that RFC 3339 can write.
const LAST: Millis = 253_402_300_799_999;

/// Reads the JSON of a `time`: epoch milliseconds or seconds, as a number or a string, or RFC 3339.
pub(super) fn read(json: &str) -> Option<Millis> {
    let text = scalar_text(json).filter(|text| text.starts_with(|first: char| first.is_ascii_digit()))?;
    // A float holds every whole number up to LAST exactly.
    let instant = match text.parse::<u64>().map(|whole| whole as f64).or_else(|_| text.parse()) {
        Ok(seconds) if seconds < FIRST_IN_MILLIS => (seconds * 1000.0).round() as Millis,
        Ok(millis) => millis as Millis,
        // Looser than RFC 3339: `strftime` and Java write the offset as `+0100`. Some zone is still required.
        Err(_) => text.parse::<DateTime<FixedOffset>>().ok()?.timestamp_millis(),
    };
    (0..=LAST).contains(&instant).then_some(instant)
}
