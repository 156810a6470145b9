//! An attempt that has ended: its line in the log, and what it says of the receiver's health.

use tidings_domain::clock::Millis;
use tidings_domain::delivery::{Outcome, Step};
use tidings_domain::health::{Bearing, Call};
use tidings_domain::ids::{EventId, WebhookId};
use tidings_domain::webhook::Webhook;

const TOO_MANY_REQUESTS: u16 = 429;

/// An attempt that has ended.
pub struct Attempted {
    pub event: EventId,
    /// 1 for a delivery's first attempt.
    pub number: u32,
    /// Whether a run made it.
    pub redelivery: bool,
    pub ended: Millis,
    pub outcome: Outcome,
    /// Whether another attempt follows by itself.
    pub goes_again: bool,
}

impl Attempted {
    /// Writes one line. `next` is what follows a delivery's attempt. The URL stays out, since it can hold a token.
    pub fn log(&self, webhook: &WebhookId, next: Option<&Step>) {
        let (webhook, event, attempt) = (webhook.as_str(), self.event.as_str(), self.number);
        let (status, ms) = (self.outcome.status, self.outcome.duration_ms);
        let next = next.map(|step| match step {
            Step::Done | Step::Discard => "discard",
            Step::RetryAfter(_) => "retry",
            Step::DeadLetter(_) => "dead letter",
        });
        match (&self.outcome.failure, self.redelivery) {
            (None, false) => tracing::info!(webhook, event, attempt, status, ms, "delivered"),
            (None, true) => tracing::info!(webhook, event, attempt, status, ms, "redelivered"),
            (Some(reason), false) => {
                tracing::warn!(webhook, event, attempt, status, ms, reason, next, "attempt failed")
            }
            (Some(reason), true) => tracing::warn!(webhook, event, attempt, status, ms, reason, "redelivery failed"),
        }
    }

    /// The call to tally. An attempt that the breaker stopped is no news of the receiver, and gives none.
    pub(super) fn call(&self, webhook: &Webhook) -> Option<Call> {
        let outcome = &self.outcome;
        let is_waited_out =
            self.goes_again && outcome.status == Some(TOO_MANY_REQUESTS) && outcome.retry_after.is_some();
        let bearing = match outcome.is_refusal() {
            true if self.redelivery => Bearing::StatisticsOnly,
            true => Bearing::Refusal,
            false if is_waited_out => Bearing::StatisticsOnly,
            false => Bearing::Receiver,
        };
        (!outcome.skipped).then(|| Call {
            at: self.ended,
            url: webhook.tally_key(&outcome.url),
            event: self.event.clone(),
            duration_ms: outcome.duration_ms,
            failure: outcome.failure.clone(),
            bearing,
        })
    }
}
