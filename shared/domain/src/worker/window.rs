//! How many calls a run has open, and what each answer means for it.
//!
//! The *window* is the most calls open at once. It starts at one and grows with successes, as TCP's does, so a
//! receiver that has only just come back is not buried. A receiver that asks to wait halves it.

use crate::clock::{Millis, SECOND, millis};
use crate::delivery::Outcome;
use crate::run::Backoff;
use crate::webhook::Webhook;

/// A run fails when the receiver has asked it to wait this many times in a row.
const MOST_WAITS: u32 = 10;
/// `Retry-After: 0` would otherwise use up the waits in an instant.
const SHORTEST_WAIT: Millis = SECOND;

/// What a run does after an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Remove the letter.
    Delivered,
    /// Try the letter again once the wait that the receiver asked for is over.
    Wait,
    /// Try the letter again at another of the webhook's URLs.
    NextUrl,
    /// Keep the refused letter, and go on.
    Skip,
    /// Keep the letter, and end the run.
    Fail,
}

/// What the window remembers of one letter while it is being redelivered.
#[derive(Clone, Copy, Debug, Default)]
pub struct Redelivery {
    round: u32,
    failed_urls: usize,
}

/// The pace of one run.
#[derive(Clone, Debug)]
pub struct RunWindow {
    size: u32,
    open: u32,
    /// Successes since the window last grew. Counted only once the receiver has asked to wait.
    successes: Option<u32>,
    /// Goes up with each wait. The calls of one round that are all told to wait count as one request.
    round: u32,
    backoff: Backoff,
}

impl RunWindow {
    /// `backoff` is what the run's previous worker left.
    pub fn new(backoff: Backoff) -> Self {
        Self { size: 1, open: 0, successes: None, round: 0, backoff }
    }

    pub fn backoff(&self) -> Backoff {
        self.backoff
    }

    pub fn open(&self) -> u32 {
        self.open
    }

    /// How many more calls may be open.
    pub fn room(&self, webhook: &Webhook) -> u32 {
        self.size.min(most_open(webhook)).saturating_sub(self.open)
    }

    pub fn call_started(&mut self, redelivery: &mut Redelivery) {
        self.open += 1;
        redelivery.round = self.round;
    }

    /// Notes the end of a call that says nothing about the letter.
    pub fn call_ended(&mut self) {
        self.open = self.open.saturating_sub(1);
    }

    /// Notes the end of a call, and says what follows from it.
    pub fn judge(&mut self, webhook: &Webhook, redelivery: &mut Redelivery, outcome: &Outcome, now: Millis) -> Verdict {
        self.call_ended();
        if let Some(wait) = outcome.asked_to_wait() {
            return self.wait(redelivery.round, now + millis(wait).max(SHORTEST_WAIT));
        }
        self.backoff.in_a_row = 0;
        let is_skipped = outcome.is_refusal() && webhook.notification.deadletters.skip_refused;
        if outcome.failure.is_none() || is_skipped {
            self.grow(most_open(webhook));
            return if is_skipped { Verdict::Skip } else { Verdict::Delivered };
        }
        redelivery.failed_urls += 1;
        let has_another_url = redelivery.failed_urls < webhook.urls.len();
        if has_another_url && !outcome.is_refusal() { Verdict::NextUrl } else { Verdict::Fail }
    }

    fn wait(&mut self, round: u32, until: Millis) -> Verdict {
        self.backoff.until = self.backoff.until.max(until);
        if round == self.round {
            (self.size, self.successes) = ((self.size / 2).max(1), Some(0));
            self.round += 1;
            self.backoff.in_a_row += 1;
        }
        if self.backoff.in_a_row < MOST_WAITS { Verdict::Wait } else { Verdict::Fail }
    }

    /// Grows by one for each success, which doubles the window each round. After a wait, by one for each round.
    fn grow(&mut self, most: u32) {
        if let Some(successes) = &mut self.successes {
            *successes += 1;
            if *successes < self.size {
                return;
            }
            *successes = 0;
        }
        self.size = (self.size + 1).min(most);
    }
}

fn most_open(webhook: &Webhook) -> u32 {
    webhook.notification.deadletters.flush_concurrency.max(1)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use serde_json::json;

    use super::*;
    use crate::webhook::tests::created;

    fn answered(status: u16, retry_after: Option<u64>) -> Outcome {
        let failure = (status != 200).then(|| format!("status: {status}"));
        Outcome {
            status: Some(status),
            failure,
            retry_after: retry_after.map(Duration::from_secs),
            ..Outcome::default()
        }
    }

    /// Fills the window, gives every call `outcome`, and returns the verdicts.
    fn round(window: &mut RunWindow, webhook: &Webhook, outcome: &Outcome) -> Vec<Verdict> {
        let mut calls = vec![Redelivery::default(); window.room(webhook) as usize];
        calls.iter_mut().for_each(|call| window.call_started(call));
        calls.iter_mut().map(|call| window.judge(webhook, call, outcome, 0)).collect()
    }

    #[test]
    fn the_window_doubles_until_a_wait_halves_it_and_then_grows_by_one() {
        let webhook = created(json!({"notification": {"interests": [], "deadletters": {"flushConcurrency": 32}}}));
        let mut window = RunWindow::new(Backoff::default());
        let mut size = |status, wait| round(&mut window, &webhook, &answered(status, wait)).len();
        assert_eq!([(); 5].map(|()| size(200, None)), [1, 2, 4, 8, 16]);
        assert_eq!([size(429, Some(3)), size(200, None), size(200, None)], [32, 16, 17]);
        assert_eq!(window.backoff(), Backoff { until: 3 * SECOND, in_a_row: 0 });
    }

    #[test]
    fn only_the_tenth_request_to_wait_in_a_row_fails_the_run() {
        let (webhook, mut window) = (created(json!({})), RunWindow::new(Backoff::default()));
        let mut verdict = |status, wait| round(&mut window, &webhook, &answered(status, wait))[0];
        assert_eq!([(); 9].map(|()| verdict(503, Some(0))), [Verdict::Wait; 9]);
        assert_eq!(verdict(200, None), Verdict::Delivered);
        assert_eq!([(); 9].map(|()| verdict(429, Some(1))), [Verdict::Wait; 9]);
        assert_eq!(verdict(429, Some(1)), Verdict::Fail);
    }

    #[test]
    fn only_a_429_or_503_with_retry_after_is_a_request_to_wait() {
        for outcome in [answered(429, None), answered(503, None), answered(500, Some(1))] {
            let mut window = RunWindow::new(Backoff::default());
            assert_eq!(round(&mut window, &created(json!({})), &outcome), [Verdict::Fail]);
        }
    }
}
