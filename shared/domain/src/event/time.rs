//! The instants that events carry.

use chrono::{DateTime, FixedOffset};

use super::token::scalar_text;
use crate::clock::Millis;

/// The end of the year 9999, the last that RFC 3339 can write.
const LAST: Millis = 253_402_300_799_999;
// A number's size tells its unit. Each unit begins in the 1970s, where the one before has passed the year 5000.
const FIRST_IN_MILLIS: u128 = 100_000_000_000;
const FIRST_IN_MICROS: u128 = LAST as u128 + 1;
const FIRST_IN_NANOS: u128 = FIRST_IN_MILLIS * 1_000_000;
const FIRST_UNREADABLE: u128 = FIRST_IN_NANOS * 1000;

/// Where the time that an event is filed under came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TimeSource {
    /// Its own `time`.
    Given,
    /// Its own `time`, which named no zone and was taken as UTC.
    GivenWithoutZone,
    /// Its arrival, because its `time` cannot be read.
    Unreadable,
    /// Its arrival, which was put into the event because it had no `time`.
    Added,
}

impl TimeSource {
    /// What the publisher should be told, if anything.
    pub fn warning(self) -> Option<&'static str> {
        match self {
            Self::Given | Self::Added => None,
            Self::GivenWithoutZone => Some("time has no zone, so it was taken as UTC: end it with Z or an offset"),
            Self::Unreadable => {
                Some("time cannot be read, so the event is filed under its arrival: use RFC 3339 or epoch time")
            }
        }
    }
}

/// The instant that `json` would stand for as an event's `time`.
pub fn read_time(json: &str) -> Option<Millis> {
    read(json).map(|(instant, _)| instant)
}

/// Reads the JSON of a `time`: epoch time from seconds to nanoseconds, as a number or a string, or a date-time.
pub(super) fn read(json: &str) -> Option<(Millis, TimeSource)> {
    let text = scalar_text(json).filter(|text| text.starts_with(|first: char| first.is_ascii_digit()))?;
    let (instant, source) = match epoch(&text).or_else(|| date_time(&text)) {
        Some(instant) => (instant, TimeSource::Given),
        None => (date_time(&format!("{text}Z"))?, TimeSource::GivenWithoutZone),
    };
    (0..=LAST).contains(&instant).then_some((instant, source))
}

fn epoch(text: &str) -> Option<Millis> {
    // Digits are not read as a float, which would round nanoseconds up into the next millisecond.
    let whole = match text.parse::<u64>() {
        Ok(whole) => u128::from(whole),
        Err(_) => match text.parse::<f64>().ok()? {
            seconds if seconds < FIRST_IN_MILLIS as f64 => return Some((seconds * 1000.0).round() as Millis),
            number => number as u128,
        },
    };
    let millis = match whole {
        ..FIRST_IN_MILLIS => whole * 1000,
        FIRST_IN_MILLIS..FIRST_IN_MICROS => whole,
        FIRST_IN_MICROS..FIRST_IN_NANOS => whole / 1000,
        FIRST_IN_NANOS..FIRST_UNREADABLE => whole / 1_000_000,
        FIRST_UNREADABLE.. => return None,
    };
    millis.try_into().ok()
}

/// Looser than RFC 3339: `strftime` writes the offset as `+0100`, Python's logging `,123` for `.123`, and Java leaves
/// out seconds that are zero.
fn date_time(text: &str) -> Option<Millis> {
    let parse = |text: &str| text.parse::<DateTime<FixedOffset>>().ok();
    let with_seconds = || {
        let (to_the_minute, zone) = text.split_at_checked("2026-01-31T09:30".len())?;
        parse(&format!("{to_the_minute}:00{zone}"))
    };
    let instant = parse(text).or_else(|| parse(&text.replacen(',', ".", 1))).or_else(with_seconds)?;
    Some(instant.timestamp_millis())
}
