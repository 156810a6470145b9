//! Says, from the time and the calls that are open, whether the next call may start and whose it is.

use super::Limits;
use crate::clock::{Millis, SECOND};

/// A function has 1,024 descriptors, and needs some for AWS.
const MOST_OPEN_CALLS: u32 = 512;
/// Timers are not punctual, so a worker that fell behind its rate may make up this much of the delay, and no more.
const CATCH_UP: Millis = 50;
/// A worker that is held back only by its own capacity for this long needs company.
const OVERLOADED_AFTER: Millis = 2 * SECOND;
const MICROS_IN_A_MILLI: i64 = 1000;

/// Where a call's event comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Backlog,
    Run,
}

/// Which sources have a call ready.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand {
    pub backlog: bool,
    pub run: bool,
}

/// What to do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    /// Start this source's next call now, and report its end with [`Scheduler::call_ended`].
    Call(Source),
    /// The rate allows no call before this instant.
    WaitUntil(Millis),
    /// Nothing can start until a call ends or a source has one ready.
    Wait,
}

/// Keeps one worker's calls within its limits. The backlog and the run take turns.
#[derive(Clone, Debug)]
pub struct Scheduler {
    limits: Limits,
    open: u32,
    /// When the latest call was due, in microseconds. The next is worked out from it, so a new rate holds at once.
    last_call: Option<i64>,
    /// Whether calls have been ready without a break. Time spent idle is not made up for.
    is_busy: bool,
    last_source: Source,
    at_capacity_since: Option<Millis>,
}

impl Scheduler {
    /// `last_call` is the previous worker's.
    pub fn new(limits: Limits, last_call: Option<Millis>) -> Self {
        let last_call = last_call.filter(|_| limits.rate.is_some()).map(micros);
        Self { limits, open: 0, last_call, is_busy: false, last_source: Source::Run, at_capacity_since: None }
    }

    pub fn limits(&self) -> Limits {
        self.limits
    }

    pub fn set_limits(&mut self, limits: Limits) {
        self.limits = limits;
        self.last_call.take_if(|_| limits.rate.is_none());
    }

    pub fn next(&mut self, demand: Demand, now: Millis) -> Decision {
        let was_busy = std::mem::replace(&mut self.is_busy, demand.backlog || demand.run);
        let at_capacity_since = self.at_capacity_since.take();
        if !self.is_busy || self.limits.concurrency.is_some_and(|most| self.open >= most) {
            return Decision::Wait;
        }
        if let Some(instant) = self.next_call().filter(|instant| *instant > now) {
            return Decision::WaitUntil(instant);
        }
        if self.open >= MOST_OPEN_CALLS {
            self.at_capacity_since = at_capacity_since.or(Some(now));
            return Decision::Wait;
        }
        self.at_capacity_since = at_capacity_since;
        if self.limits.rate.is_some() {
            let earliest = micros(if was_busy { now - CATCH_UP } else { now });
            self.last_call = Some(self.next_call_micros().map_or(micros(now), |due| due.max(earliest)));
        }
        let is_backlogs_turn = demand.backlog && (!demand.run || self.last_source == Source::Run);
        self.last_source = if is_backlogs_turn { Source::Backlog } else { Source::Run };
        self.open += 1;
        Decision::Call(self.last_source)
    }

    pub fn call_ended(&mut self) {
        self.open = self.open.saturating_sub(1);
    }

    /// When the latest call under the rate was due, for the next worker.
    pub fn last_call(&self) -> Option<Millis> {
        self.last_call.map(millis_rounded_up)
    }

    /// The first instant at which the rate allows a call, if it restricts that.
    pub fn next_call(&self) -> Option<Millis> {
        self.next_call_micros().map(millis_rounded_up)
    }

    /// Whether the limits have for a while allowed more calls than one worker can hold open.
    pub fn is_overloaded(&self, now: Millis) -> bool {
        self.at_capacity_since.is_some_and(|since| now - since >= OVERLOADED_AFTER)
    }

    fn next_call_micros(&self) -> Option<i64> {
        let gap = (1e6 / self.limits.rate?).ceil() as i64;
        Some(self.last_call?.saturating_add(gap))
    }
}

fn micros(instant: Millis) -> i64 {
    instant.saturating_mul(MICROS_IN_A_MILLI)
}

fn millis_rounded_up(instant: i64) -> Millis {
    instant.saturating_add(MICROS_IN_A_MILLI - 1).div_euclid(MICROS_IN_A_MILLI)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const BACKLOG: Demand = Demand { backlog: true, run: false };
    const BOTH: Demand = Demand { backlog: true, run: true };

    fn at_rate(rate: f64) -> Limits {
        Limits { rate: Some(rate), concurrency: None }
    }

    /// The starts of the calls of a worker that is always busy, and wakes after each of `pauses`.
    fn starts(limits: Limits, call_takes: Millis, pauses: &[Millis]) -> Vec<Millis> {
        let (mut scheduler, mut now, mut starts, mut ended) = (Scheduler::new(limits, None), 0, Vec::new(), 0);
        for pause in pauses {
            while starts.get(ended).is_some_and(|start| start + call_takes <= now) {
                scheduler.call_ended();
                ended += 1;
            }
            while matches!(scheduler.next(BOTH, now), Decision::Call(_)) {
                starts.push(now);
            }
            now += pause;
        }
        starts
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn no_span_holds_more_calls_than_the_limits_allow(
            rate in 0.5..200.0,
            concurrency in 1..50_u32,
            call_takes in 1..2000_i64,
            pauses in prop::collection::vec(prop_oneof![9 => 1..20_i64, 1 => 20..3000_i64], 200),
        ) {
            let starts = starts(Limits { rate: Some(rate), concurrency: Some(concurrency) }, call_takes, &pauses);
            for (first, began) in starts.iter().enumerate() {
                for (later_calls, start) in starts[first..].iter().enumerate() {
                    prop_assert!(later_calls as f64 <= rate * (start - began + CATCH_UP) as f64 / 1000.0);
                    prop_assert!(later_calls < concurrency as usize || start - began >= call_takes);
                }
            }
        }

        #[test]
        fn late_timers_cost_a_busy_worker_none_of_its_rate(
            rate in 1.0..5000.0,
            pauses in prop::collection::vec(1..=CATCH_UP, 200),
        ) {
            let span: Millis = pauses[..pauses.len() - 1].iter().sum();
            prop_assert!(starts(at_rate(rate), 1, &pauses).len() as f64 >= 0.99 * rate * span as f64 / 1000.0);
        }
    }

    #[test]
    fn a_changed_rate_holds_from_the_last_call_and_a_lifted_one_leaves_nothing_behind() {
        let mut scheduler = Scheduler::new(at_rate(0.001), Some(0));
        assert_eq!(scheduler.next(BACKLOG, 5), Decision::WaitUntil(1_000_000));
        scheduler.set_limits(at_rate(100.0));
        assert_eq!(scheduler.next(BACKLOG, 5), Decision::WaitUntil(10));
        scheduler.set_limits(Limits::default());
        scheduler.set_limits(at_rate(0.001));
        assert_eq!(scheduler.next(BACKLOG, 5), Decision::Call(Source::Backlog));
    }

    #[test]
    fn idle_time_is_not_made_up_for() {
        let mut scheduler = Scheduler::new(at_rate(100.0), Some(0));
        assert_eq!(scheduler.next(BACKLOG, 5000), Decision::Call(Source::Backlog));
        assert_eq!(scheduler.next(BACKLOG, 5000), Decision::WaitUntil(5010));
    }

    #[test]
    fn the_backlog_and_the_run_take_turns() {
        let mut scheduler = Scheduler::new(Limits::default(), None);
        let turns = [(); 3].map(|()| scheduler.next(BOTH, 0));
        assert_eq!(turns, [Source::Backlog, Source::Run, Source::Backlog].map(Decision::Call));
    }

    #[test]
    fn a_worker_is_overloaded_only_by_its_own_capacity() {
        for (concurrency, is_overloaded) in [(MOST_OPEN_CALLS, false), (1000, true)] {
            let mut scheduler = Scheduler::new(Limits { rate: None, concurrency: Some(concurrency) }, None);
            for now in [0, OVERLOADED_AFTER] {
                scheduler.call_ended();
                while scheduler.next(BACKLOG, now) != Decision::Wait {}
            }
            assert_eq!(scheduler.is_overloaded(OVERLOADED_AFTER), is_overloaded);
        }
    }
}
