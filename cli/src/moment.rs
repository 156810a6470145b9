//! Times as people type and read them. All are in UTC unless they carry an offset.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};
use clap::Args;
use serde::Deserialize;
use tidings_domain::clock::{Clock, Millis};

use crate::terminal::Text;

const SECOND: Millis = 1000;
const DAY: Millis = 86_400 * SECOND;
/// The year 2001 in epoch seconds. A smaller bare number is more likely an age that lacks its unit.
const LEAST_EPOCH_SECONDS: i64 = 1_000_000_000;
/// As in an event's `time`: a smaller number is microseconds at most.
const LEAST_EPOCH_NANOS: i64 = 100_000_000_000_000_000;
const END_OF_9999: Millis = 253_402_300_799_999;

/// The forms of a time, for a command's help.
pub const FORMS: &str = "A TIME is an age (90s, 15m, 2h, 7d), a date or time in UTC (2026-12-21, 2026-12-21T09:30), RFC 3339, or epoch time.";

/// A span of events' times, with both ends included.
#[derive(Args)]
pub struct Span {
    /// Only events from this time on
    #[arg(long, alias = "since", value_name = "TIME", value_parser = parse_start)]
    from: Option<Millis>,
    /// Only events up to this time
    #[arg(long, alias = "until", value_name = "TIME", value_parser = parse_end)]
    to: Option<Millis>,
}

impl Span {
    /// Its start and end, which must be in order.
    pub fn bounds(&self) -> anyhow::Result<(Option<Millis>, Option<Millis>)> {
        match (self.from, self.to) {
            (Some(from), Some(to)) if from > to => {
                anyhow::bail!("--from ({}) is later than --to ({})", Moment::Epoch(from), Moment::Epoch(to))
            }
            bounds => Ok(bounds),
        }
    }
}

/// Reads the start of a span.
pub fn parse_start(text: &str) -> Result<Millis, String> {
    parse(text, Clock::system().now(), 0)
}

/// Reads the end of a span: a bare date includes its whole day.
fn parse_end(text: &str) -> Result<Millis, String> {
    parse(text, Clock::system().now(), DAY - 1)
}

/// Reads a span of time, such as `90s` or `7d`, in milliseconds.
pub fn parse_duration(text: &str) -> Result<Millis, String> {
    duration(text).ok_or_else(|| "expected a number and a unit, such as 500ms, 90s, 15m, 2h or 7d".to_owned())
}

fn parse(text: &str, now: Millis, time_of_day: Millis) -> Result<Millis, String> {
    let text = text.trim();
    let age = if text == "now" { Some(0) } else { duration(text.trim_end_matches("ago")) };
    age.map(|age| now.saturating_sub(age).max(0))
        .or_else(|| epoch(text))
        .or_else(|| calendar(text, time_of_day))
        .filter(|time| (0..=END_OF_9999).contains(time))
        .ok_or_else(|| FORMS.to_owned())
}

fn duration(text: &str) -> Option<Millis> {
    let (number, unit) = text.split_at(text.find(|character: char| !character.is_ascii_digit())?);
    let unit = match unit.trim() {
        "ms" => 1,
        "s" | "sec" | "second" | "seconds" => SECOND,
        "m" | "min" | "minute" | "minutes" => 60 * SECOND,
        "h" | "hour" | "hours" => 3600 * SECOND,
        "d" | "day" | "days" => DAY,
        "w" | "week" | "weeks" => 7 * DAY,
        _ => return None,
    };
    number.parse::<Millis>().ok()?.checked_mul(unit)
}

fn epoch(text: &str) -> Option<Millis> {
    match text.parse::<i64>().ok()? {
        0 => Some(0),
        ..LEAST_EPOCH_SECONDS => None,
        seconds if seconds < 100 * LEAST_EPOCH_SECONDS => Some(seconds * SECOND),
        millis @ ..=END_OF_9999 => Some(millis),
        micros if micros < LEAST_EPOCH_NANOS => Some(micros / 1000),
        nanos => Some(nanos / 1_000_000),
    }
}

fn calendar(text: &str, time_of_day: Millis) -> Option<Millis> {
    if let Ok(time) = DateTime::parse_from_rfc3339(text) {
        return Some(time.timestamp_millis());
    }
    if let Ok(date) = NaiveDate::parse_from_str(text, "%Y-%m-%d") {
        return Some(date.and_time(NaiveTime::MIN).and_utc().timestamp_millis() + time_of_day);
    }
    let text = text.trim_end_matches('Z').replacen(' ', "T", 1);
    let time = ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M"]
        .iter()
        .find_map(|form| NaiveDateTime::parse_from_str(&text, form).ok());
    Some(time?.and_utc().timestamp_millis())
}

/// A time in an answer or an event: epoch time or RFC 3339.
#[derive(Deserialize)]
#[serde(untagged)]
pub enum Moment {
    Epoch(i64),
    Written(Text),
}

impl Moment {
    fn millis(&self) -> Option<Millis> {
        match self {
            Self::Epoch(number) => epoch(&number.to_string()),
            Self::Written(text) => epoch(text.raw()).or_else(|| calendar(text.raw(), 0)),
        }
    }

    /// With how long ago it was: `2026-12-21T09:30:00Z (5 minutes ago)`.
    pub fn with_age(&self) -> String {
        let age = self.millis().and_then(|time| u64::try_from(Clock::system().now().saturating_sub(time)).ok());
        match age {
            Some(age) => format!("{self} ({} ago)", indicatif::HumanDuration(std::time::Duration::from_millis(age))),
            None => self.to_string(),
        }
    }
}

/// To the second, in a form that `--from` and `--to` take back.
impl std::fmt::Display for Moment {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (self.millis().and_then(DateTime::from_timestamp_millis), self) {
            (Some(time), _) => time.format("%Y-%m-%dT%H:%M:%SZ").fmt(formatter),
            (None, Self::Epoch(number)) => number.fmt(formatter),
            (None, Self::Written(text)) => text.fmt(formatter),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOON: Millis = 1_797_854_400_000;

    #[test]
    fn every_form_of_one_time_reads_the_same() {
        let forms = ["1h", "60 minutes ago", "2026-12-21T11:00", "2026-12-21 11:00:00", "2026-12-21T12:00:00+01:00"];
        for text in forms.into_iter().chain(["1797850800", "1797850800000", "1797850800000000", "1797850800000000000"])
        {
            assert_eq!(parse(text, NOON, 0), Ok(NOON - 3_600_000), "{text}");
        }
    }

    #[test]
    fn a_date_that_ends_a_span_includes_its_day() {
        assert_eq!(parse_end("2026-12-21"), Ok(NOON + DAY / 2 - 1));
    }

    #[test]
    fn ambiguous_and_absurd_times_are_refused() {
        for text in ["15", "20261221", "01/02/2026", "", "-5m", "99999999999999999d", "90000000000000000000"] {
            assert!(parse(text, NOON, 0).is_err(), "{text}");
        }
    }
}
