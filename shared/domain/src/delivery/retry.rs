//! What follows an attempt.

use std::time::{Duration, UNIX_EPOCH};

use super::Outcome;
use crate::clock::Millis;
use crate::webhook::Webhook;

/// The longest wait between two attempts: SQS delays a message no longer.
pub const MAX_WAIT_SECONDS: u32 = 900;
const MAX_WAIT: Duration = Duration::from_secs(MAX_WAIT_SECONDS as u64);
const MAX_JITTER: f64 = 0.2;
/// The receiver says that it is gone for good, so a retry would only be a nuisance.
const GONE: u16 = 410;

/// What to do with a delivery after an attempt.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// The receiver has the event.
    Done,
    /// Try again after this wait.
    RetryAfter(Duration),
    /// Give up, and record a dead letter with this reason.
    DeadLetter(String),
    /// Give up and keep nothing, as `recordDeadletters: false` asks.
    Discard,
}

impl Outcome {
    /// Whether the receiver is there and turned this event down: a failure of the event, not of the receiver.
    pub fn is_refusal(&self) -> bool {
        self.failure.is_some() && (self.refused_for_good || matches!(self.status, Some(400 | 409 | 413 | 422)))
    }

    /// How long the receiver asked us to wait, if it answered 429 or 503 with `Retry-After`.
    pub fn asked_to_wait(&self) -> Option<Duration> {
        self.retry_after.filter(|_| matches!(self.status, Some(429 | 503)))
    }
}

impl Webhook {
    /// Decides what follows `outcome`. `attempts_made` includes this attempt, `ever_called` says whether an earlier
    /// one reached for the receiver, and `jitter` is a random number from 0 to 1.
    pub fn next_step(&self, attempts_made: u32, ever_called: bool, outcome: &Outcome, jitter: f64) -> Step {
        let Some(reason) = &outcome.failure else { return Step::Done };
        let scheduled_wait = self.delivery.retry_schedule.get(attempts_made.saturating_sub(1) as usize);
        // An event that is refused without a call was refused by its transform, which can be mended.
        let was_receivers_fault = outcome.called || ever_called && !outcome.refused_for_good;
        match scheduled_wait.filter(|_| outcome.status != Some(GONE) && !outcome.refused_for_good) {
            Some(&seconds) => {
                let seconds = f64::from(seconds) * (1.0 + MAX_JITTER * jitter.clamp(0.0, 1.0));
                let scheduled = Duration::try_from_secs_f64(seconds).unwrap_or(MAX_WAIT);
                Step::RetryAfter(scheduled.max(outcome.retry_after.unwrap_or_default()).min(MAX_WAIT))
            }
            None if !self.notification.record_deadletters && was_receivers_fault => Step::Discard,
            None => Step::DeadLetter(match &outcome.breaker_cause {
                Some(cause) if ever_called => format!("{cause} (the breaker then stopped the last attempt)"),
                Some(cause) => format!("{reason}; the last was {cause}"),
                None => reason.clone(),
            }),
        }
    }
}

/// Reads a `Retry-After` header, seconds or an HTTP date, as a wait of at most 900 s. Anything else, a negative number
/// or a past date is `None`.
pub fn parse_retry_after(header: &str, now: Millis) -> Option<Duration> {
    let header = header.trim();
    let wait = if header.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
        Duration::try_from_secs_f64(header.parse().ok()?).unwrap_or(MAX_WAIT)
    } else {
        let date = httpdate::parse_http_date(header).ok()?.duration_since(UNIX_EPOCH).ok()?;
        date.checked_sub(Duration::from_millis(u64::try_from(now).ok()?))?
    };
    Some(wait.min(MAX_WAIT))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::webhook::tests::created;

    fn failed(called: bool, retry_after: Option<u64>) -> Outcome {
        let retry_after = retry_after.map(Duration::from_secs);
        Outcome { called, retry_after, failure: Some("status: 500".into()), ..Outcome::default() }
    }

    fn wait(seconds: u64) -> Step {
        Step::RetryAfter(Duration::from_secs(seconds))
    }

    #[test]
    fn failures_follow_the_schedule_and_end_as_a_dead_letter() {
        let webhook = created(json!({}));
        let steps = [1, 2, 3, 4].map(|attempt| webhook.next_step(attempt, true, &failed(true, None), 0.0));
        assert_eq!(steps, [wait(5), wait(30), wait(300), Step::DeadLetter("status: 500".into())]);
        assert_eq!(webhook.next_step(4, true, &Outcome::default(), 0.0), Step::Done);
    }

    #[test]
    fn jitter_adds_up_to_a_fifth_but_never_passes_the_longest_wait() {
        let webhook = created(json!({"delivery": {"retrySchedule": [100, 900]}}));
        assert_eq!(webhook.next_step(1, true, &failed(true, None), 1.0), wait(120));
        assert_eq!(webhook.next_step(2, true, &failed(true, None), 1.0), wait(900));
    }

    #[test]
    fn the_later_of_retry_after_and_the_schedule_wins() {
        let webhook = created(json!({}));
        assert_eq!(webhook.next_step(1, true, &failed(true, Some(20)), 0.0), wait(20));
        assert_eq!(webhook.next_step(2, true, &failed(true, Some(20)), 0.0), wait(30));
    }

    #[test]
    fn only_a_delivery_that_was_really_tried_is_discarded() {
        let webhook = created(json!({"notification": {"interests": [], "recordDeadletters": false}}));
        assert_eq!(webhook.next_step(4, false, &failed(true, None), 0.0), Step::Discard);
        assert_eq!(webhook.next_step(4, true, &failed(false, None), 0.0), Step::Discard);
        assert!(matches!(webhook.next_step(4, false, &failed(false, None), 0.0), Step::DeadLetter(_)));
    }

    #[test]
    fn retry_after_is_seconds_or_a_date_and_anything_else_is_ignored() {
        let new_year_2026 = 1_767_225_600_000;
        for (header, seconds) in [
            (" 120 ", Some(120)),
            ("0", Some(0)),
            ("99999999999999999999999999", Some(900)),
            ("Thu, 01 Jan 2026 00:01:00 GMT", Some(60)),
            ("Fri, 01 Jan 2027 00:00:00 GMT", Some(900)),
            ("Wed, 31 Dec 2025 23:59:00 GMT", None),
            ("-5", None),
            ("inf", None),
            ("1.2.3", None),
            ("soon", None),
            ("", None),
        ] {
            assert_eq!(parse_retry_after(header, new_year_2026), seconds.map(Duration::from_secs), "{header}");
        }
    }
}
