//! Time, from a clock that tests can move.
//!
//! Lambda freezes an instance between invocations, and the monotonic clock may stand still meanwhile. So whatever is
//! kept from one invocation to the next is dated with a [`Moment`], never with an [`Instant`].

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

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
    /// Stands in for the system's monotonic clock where freezing is emulated.
    stopwatch: Option<Arc<Mutex<Stopwatch>>>,
}

#[derive(Debug, Default)]
struct Stopwatch {
    counted: Duration,
    running_since: Option<Instant>,
}

/// A reading of both the wall clock and the monotonic clock.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    wall: Duration,
    monotonic: Duration,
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

    /// The present, for dating something whose age will matter.
    pub fn moment(&self) -> Moment {
        static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
        let system = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        Moment {
            wall: system.saturating_add(duration(self.offset.load(Ordering::Relaxed))),
            monotonic: self.with_stopwatch(|stopwatch| stopwatch.read()).unwrap_or_else(|| ORIGIN.elapsed()),
        }
    }

    /// The age of `earlier`. See [`Moment::since`].
    pub fn since(&self, earlier: Moment) -> Duration {
        self.moment().since(earlier)
    }

    /// A clock with the same wall time, whose monotonic time passes only within [`thawed`](Self::thawed).
    pub fn frozen(&self) -> Self {
        Self { offset: self.offset.clone(), stopwatch: Some(Arc::default()) }
    }

    /// Lets the monotonic time of a [`frozen`](Self::frozen) clock pass while `work` runs.
    pub fn thawed<T>(&self, work: impl FnOnce() -> T) -> T {
        self.with_stopwatch(|stopwatch| stopwatch.running_since = Some(Instant::now()));
        let result = work();
        self.with_stopwatch(|stopwatch| *stopwatch = Stopwatch { counted: stopwatch.read(), running_since: None });
        result
    }

    fn with_stopwatch<T>(&self, action: impl FnOnce(&mut Stopwatch) -> T) -> Option<T> {
        Some(action(&mut self.stopwatch.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

impl Stopwatch {
    fn read(&self) -> Duration {
        self.counted + self.running_since.map(|since| since.elapsed()).unwrap_or_default()
    }
}

impl Moment {
    /// The time from `earlier` to this, by whichever clock moved more: the monotonic one may have stood still, and the
    /// wall clock may have been set back. It is zero if `earlier` is in fact the later reading.
    pub fn since(self, earlier: Self) -> Duration {
        let monotonic = self.monotonic.checked_sub(earlier.monotonic);
        monotonic.map(|span| span.max(self.wall.abs_diff(earlier.wall))).unwrap_or_default()
    }

    /// How much of the time since `earlier` the monotonic clock has missed.
    pub fn frozen_since(self, earlier: Self) -> Duration {
        self.since(earlier).saturating_sub(self.monotonic.saturating_sub(earlier.monotonic))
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
    fn a_frozen_clocks_monotonic_time_passes_only_while_it_is_thawed() {
        let (clock, pause) = (Clock::system().frozen(), Duration::from_millis(5));
        let began = clock.moment();
        clock.thawed(|| std::thread::sleep(pause));
        let frozen = clock.moment();
        std::thread::sleep(pause);
        assert!(frozen.monotonic >= began.monotonic + pause);
        assert_eq!(clock.moment().monotonic, frozen.monotonic);
        assert!(clock.since(frozen) >= pause);
    }

    #[test]
    fn an_age_is_the_longer_of_what_the_two_clocks_say() {
        let at = |wall, monotonic| Moment { wall: duration(wall), monotonic: duration(monotonic) };
        let ages = |later: Moment| [later.since(at(100, 10)), later.frozen_since(at(100, 10))].map(millis);
        assert_eq!(ages(at(105, 15)), [5, 0]);
        assert_eq!(ages(at(160, 10)), [60, 60], "frozen");
        assert_eq!(ages(at(100, 40)), [30, 0], "the wall clock was set back by as much as had passed");
        assert_eq!(ages(at(20, 10)), [80, 80], "set back while frozen");
        assert_eq!(ages(at(95, 5)), [0, 0], "read first");
    }

    #[test]
    fn date_times_are_read_with_any_offset_and_written_in_utc() {
        let instant = parse_rfc3339("2026-12-21T08:53:20.5+02:00").unwrap();
        assert_eq!(rfc3339(instant), "2026-12-21T06:53:20.500Z");
        assert_eq!(parse_rfc3339("2026-12-21"), None);
    }
}
