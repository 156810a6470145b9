//! An attempt that has ended: its line in the log, and what it says of the receiver's health.

use tidings_domain::clock::Millis;
use tidings_domain::delivery::{Outcome, Step};
use tidings_domain::health::{Bearing, Call};
use tidings_domain::ids::{EventId, WebhookId};
use tidings_domain::webhook::Webhook;

const TOO_MANY_REQUESTS: u16 = 429;

/// An attempt that has ended.
pub struct EndedAttempt {
    pub event: EventId,
    /// 1 for a delivery's first attempt.
    pub number: u32,
    /// Whether a run made it.
    pub redelivery: bool,
    pub ended: Millis,
    pub outcome: Outcome,
    /// Whether another attempt follows by itself.
    pub goes_again: bool,
    pub carrier: Carrier,
}

/// How an attempt stands to a call. Health counts calls, and the attempt log counts events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier {
    /// The event had a call to itself.
    OwnCall,
    /// The event went in a batch.
    Batch,
    /// This is no event's attempt: it stands for the call that carried a batch.
    IsBatch,
}

impl EndedAttempt {
    /// Logs the call of a batch that ended these `attempts`, and gives its record. One that only began a split has none.
    pub fn of_batch(webhook: &WebhookId, call: Outcome, attempts: &[Self]) -> Option<Self> {
        let Self { event, number, redelivery, ended, goes_again, .. } = attempts.first()?;
        let (delivered, failed) = Self::count(attempts);
        let (status, ms) = (call.status, call.duration_ms);
        tracing::info!(webhook = webhook.as_str(), first = event.as_str(), delivered, failed, status, ms, "batch sent");
        let (event, carrier) = (event.clone(), Carrier::IsBatch);
        Some(Self {
            event,
            number: *number,
            redelivery: *redelivery,
            ended: *ended,
            outcome: call,
            goes_again: *goes_again,
            carrier,
        })
    }

    /// How many events were delivered, and how many failed.
    pub fn count(attempts: &[Self]) -> (usize, usize) {
        let of_events = || attempts.iter().filter(|attempt| attempt.carrier != Carrier::IsBatch);
        let failed = of_events().filter(|attempt| attempt.outcome.failure.is_some()).count();
        (of_events().count() - failed, failed)
    }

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
            // A line for each event of a batch would cost more than its delivery.
            (None, _) if self.carrier == Carrier::Batch => {}
            (None, false) => tracing::info!(webhook, event, attempt, status, ms, "delivered"),
            (None, true) => tracing::info!(webhook, event, attempt, status, ms, "redelivered"),
            (Some(reason), false) => {
                tracing::warn!(webhook, event, attempt, status, ms, reason, next, "attempt failed")
            }
            (Some(reason), true) => tracing::warn!(webhook, event, attempt, status, ms, reason, "redelivery failed"),
        }
    }

    /// The call to tally. An attempt that the breaker stopped is no news of the receiver, and gives none.
    pub(super) fn call(&self, webhook: &Webhook) -> Option<(Call, Bearing)> {
        let outcome = &self.outcome;
        let is_waited_out =
            self.goes_again && outcome.status == Some(TOO_MANY_REQUESTS) && outcome.retry_after.is_some();
        let bearing = match outcome.is_refusal() {
            true if self.redelivery => Bearing::StatisticsOnly,
            true => Bearing::Refusal,
            false if is_waited_out => Bearing::StatisticsOnly,
            false => Bearing::Receiver,
        };
        let call = || Call {
            at: self.ended,
            url: webhook.tally_key(&outcome.url),
            event: self.event.clone(),
            duration_ms: outcome.duration_ms,
            failure: outcome.failure.clone(),
        };
        (!outcome.skipped && self.carrier != Carrier::Batch).then(|| (call(), bearing))
    }
}
