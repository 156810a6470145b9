//! Time, from a clock that tests can move.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use chrono::{DateTime, SecondsFormat};

/// An instant in milliseconds since the Unix epoch, or a span of milliseconds.
pub type Millis = i64;

/// One second.
pub const SECOND: Millis = 1000;
/// One minute.
pub const MINUTE: Millis = 60 * SECOND;
/// One hour.
pub const HOUR: Millis = 60 * MINUTE;
/// One day.
pub const DAY: Millis = 24 * HOUR;

/// The system's time, plus an offset that all clones share.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    offset: Arc<AtomicI64>,
}

impl Clock {
    /// A clock that shows the system's time.
    pub fn system() -> Self {
        Self::default()
    }

    /// The present instant.
    pub fn now(&self) -> Millis {
        let system = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, millis);
        system.saturating_add(self.offset.load(Ordering::Relaxed))
    }

    /// Moves this clock and its clones forward. It goes on ticking from there.
    pub fn advance(&self, by: Duration) {
        self.offset.fetch_add(millis(by), Ordering::Relaxed);
    }
}

/// A duration in whole milliseconds.
pub fn millis(duration: Duration) -> Millis {
    Millis::try_from(duration.as_millis()).unwrap_or(Millis::MAX)
}

/// A span as a duration; a negative span is none.
pub fn duration(span: Millis) -> Duration {
    Duration::from_millis(u64::try_from(span).unwrap_or(0))
}

/// An instant as RFC 3339 in UTC, to the millisecond.
pub fn rfc3339(instant: Millis) -> String {
    DateTime::from_timestamp_millis(instant).unwrap_or_default().to_rfc3339_opts(SecondsFormat::Millis, true)
}

/// Reads an RFC 3339 date-time with any offset.
pub fn parse_rfc3339(text: &str) -> Option<Millis> {
    DateTime::parse_from_rfc3339(text).ok().map(|instant| instant.timestamp_millis())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn advancing_a_clock_moves_its_clones() {
        let clock = Clock::system();
        let (clone, before) = (clock.clone(), clock.now());
        clock.advance(duration(DAY));
        assert!(clone.now() >= before + DAY);
    }

    #[test]
    fn date_times_are_read_with_any_offset_and_written_in_utc() {
        let instant = parse_rfc3339("2026-12-21T08:53:20.5+02:00").unwrap();
        assert_eq!(rfc3339(instant), "2026-12-21T06:53:20.500Z");
        assert_eq!(parse_rfc3339("2026-12-21"), None);
    }
}
