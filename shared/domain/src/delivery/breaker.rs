//! Spares a receiver that is down, and the senders that would wait for it.

use crate::clock::{Millis, SECOND};

const TRIAL_INTERVAL: Millis = 2 * SECOND;

/// Opens after [`Breaker::THRESHOLD`] calls in a row found the receiver unavailable, then admits one trial every 2 s.
#[derive(Clone, Debug, Default)]
pub struct Breaker {
    unavailable_in_a_row: u32,
    next_trial: Millis,
}

impl Breaker {
    /// How many timeouts, connection errors or 5xx answers in a row open the breaker.
    pub const THRESHOLD: u32 = 20;

    /// Whether an attempt may call now. While the breaker is open, a `true` uses up the trial.
    pub fn admit(&mut self, now: Millis) -> bool {
        if self.unavailable_in_a_row < Self::THRESHOLD {
            return true;
        }
        let trial_is_due = now >= self.next_trial;
        if trial_is_due {
            self.next_trial = now + TRIAL_INTERVAL;
        }
        trial_is_due
    }

    /// Notes a timeout, a connection error or a 5xx answer.
    pub fn record_unavailable(&mut self, now: Millis) {
        self.unavailable_in_a_row = self.unavailable_in_a_row.saturating_add(1);
        // Only on opening: slow calls that fail later must not keep putting the trial off.
        if self.unavailable_in_a_row == Self::THRESHOLD {
            self.next_trial = now + TRIAL_INTERVAL;
        }
    }

    /// Notes any other answer: even a refusal shows that the receiver is there.
    pub fn record_available(&mut self) {
        self.unavailable_in_a_row = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fail(breaker: &mut Breaker, times: u32, now: Millis) {
        (0..times).for_each(|_| breaker.record_unavailable(now));
    }

    #[test]
    fn it_opens_only_after_twenty_failures_in_a_row() {
        let mut breaker = Breaker::default();
        fail(&mut breaker, 19, 0);
        breaker.record_available();
        fail(&mut breaker, 19, 0);
        assert!(breaker.admit(0));
        fail(&mut breaker, 1, 0);
        assert!(!breaker.admit(0));
    }

    #[test]
    fn while_open_it_admits_one_trial_an_interval_until_one_succeeds() {
        let mut breaker = Breaker::default();
        fail(&mut breaker, 20, 0);
        fail(&mut breaker, 5, 1_999);
        let admitted = [1_999, 2_000, 2_001, 3_999, 4_000].map(|now| breaker.admit(now));
        assert_eq!(admitted, [false, true, false, false, true]);
        breaker.record_available();
        assert!(breaker.admit(4_001) && breaker.admit(4_001));
    }
}
