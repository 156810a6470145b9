//! What calls to receivers leave behind: tallies for health and statistics, and the attempt log.
//!
//! | `pk` | `sk` | holds |
//! |---|---|---|
//! | `tallies#{webhook}#{0..8}` | `{hour}#{unique}` | one instance's tallies for that hour |
//! | `attempts#{webhook}#{0..16}` | `{time}#{unique}` | an attempt |
//! | `attempts#{webhook}#e#{event}` | `{time}#{unique}` | the same attempt, found by its event |

mod attempts;
mod tallies;

use tidings_domain::clock::Millis;
use tidings_domain::delivery::Outcome;
use tidings_domain::health::{Call, Health, Stats, hour_of};
use tidings_domain::ids::EventId;
use tidings_domain::webhook::{AttemptLog, Webhook};

pub use self::attempts::Attempt;
pub(crate) use self::tallies::Tallies;
use crate::aws::Table;
use crate::{Store, StoreError};

/// Health, statistics and the attempt log.
#[derive(Clone, Copy)]
pub struct Activity<'a> {
    pub(crate) store: &'a Store,
}

/// An attempt that has ended.
pub struct Attempted {
    pub event: EventId,
    /// 1 for a delivery's first attempt.
    pub number: u32,
    /// Whether a run made it.
    pub redelivery: bool,
    pub ended: Millis,
    pub outcome: Outcome,
}

impl<'a> Activity<'a> {
    /// Notes attempts to one webhook. A failure here is only logged: it must never repeat a delivery.
    pub async fn record(self, webhook: &Webhook, attempts: &[Attempted]) {
        // The breaker's refusals are not news about the receiver. Those of the address guard and the token endpoint are.
        let calls = attempts.iter().filter(|attempt| !attempt.outcome.skipped).map(|attempt| Call {
            at: attempt.ended,
            url: attempt.outcome.url.clone(),
            event: attempt.event.clone(),
            duration_ms: attempt.outcome.duration_ms,
            failure: attempt.outcome.failure.clone(),
        });
        let failed = |attempt: &Attempted| attempt.outcome.failure.is_some();
        let logs_all = webhook.delivery.attempt_log == AttemptLog::All;
        let logged = attempts.iter().filter(|attempt| logs_all || failed(attempt)).collect();
        let watch = async {
            // A failure may have taken the webhook down, which the next tick must announce.
            if attempts.iter().any(failed) { self.store.watchlist().watch(&webhook.id).await } else { Ok(()) }
        };
        let (tallied, logged, watched) =
            futures::join!(self.tally(webhook, calls.collect()), self.log(&webhook.id, logged), watch);
        if let Err(error) = tallied.and(logged).and(watched) {
            tracing::warn!(webhook = %webhook.id, %error, "health or the attempt log could not be written");
        }
    }

    pub async fn health(self, webhook: &Webhook) -> Result<Health, StoreError> {
        let (now, window) = (self.store.now(), self.store.settings().health_window);
        let snapshots = self.snapshots(&webhook.id, hour_of(now - window), Millis::MAX).await?;
        Ok(Health::of(&webhook.urls, &snapshots, now, window))
    }

    /// The statistics of the hour that holds `at`, and of the 24 hours that end with it.
    pub async fn stats(self, webhook: &Webhook, at: Millis) -> Result<Stats, StoreError> {
        let snapshots = self.snapshots(&webhook.id, Stats::first_hour(at), hour_of(at)).await?;
        Ok(Stats::of(webhook.id.clone(), &webhook.urls, &snapshots, at, self.store.settings().health_window))
    }

    fn table(self) -> &'a Table {
        &self.store.inner.activity
    }
}
