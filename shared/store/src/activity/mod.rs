//! What calls to receivers leave behind: tallies for health and statistics, and the attempt log.
//!
//! | `pk` | `sk` | holds |
//! |---|---|---|
//! | `tallies#{webhook}#{0..8}` | `{hour}#{unique}` | one instance's tallies for that hour |
//! | `attempts#{webhook}#{0..16}` | `{time}#{unique}` | an attempt |
//! | `attempts#{webhook}#e#{event}` | `{time}#{unique}` | the same attempt, found by its event |

mod attempts;
mod ended_attempt;
mod tallies;

use tidings_domain::clock::Millis;
use tidings_domain::health::{Health, Stats, hour_of};
use tidings_domain::webhook::{AttemptLog, Webhook};

pub use self::attempts::Attempt;
pub use self::ended_attempt::{Carrier, EndedAttempt};
pub(crate) use self::tallies::Tallies;
use crate::aws::Table;
#[expect(deprecated)]
pub use crate::deprecated::Attempted;
use crate::{Store, StoreError};

/// Health, statistics and the attempt log.
#[derive(Clone, Copy)]
pub struct Activity<'a> {
    pub(crate) store: &'a Store,
}

impl<'a> Activity<'a> {
    /// Notes attempts to one webhook. A failure here is only logged: it must never repeat a delivery.
    pub async fn record_ended(self, webhook: &Webhook, attempts: &[EndedAttempt]) {
        let calls = attempts.iter().filter_map(|attempt| attempt.call(webhook));
        let failed = |attempt: &EndedAttempt| attempt.outcome.failure.is_some();
        let logs_all = webhook.delivery.attempt_log == AttemptLog::All;
        let of_events = attempts.iter().filter(|attempt| attempt.carrier != Carrier::IsBatch);
        let logged = of_events.filter(|attempt| logs_all || failed(attempt)).collect();
        let watch = async {
            // A failure may have taken the webhook down, which the next tick must announce.
            if attempts.iter().any(failed) { self.store.watchlist().watch(&webhook.id).await } else { Ok(()) }
        };
        let (tallied, logged, watched) =
            futures::join!(self.tally(webhook, calls.collect()), self.log(webhook, logged), watch);
        if let Err(error) = tallied.and(logged).and(watched) {
            tracing::warn!(webhook = %webhook.id, %error, "health or the attempt log could not be written");
        }
    }

    pub async fn health(self, webhook: &Webhook) -> Result<Health, StoreError> {
        let (now, window) = (self.store.now(), self.store.settings().health_window);
        let keys = webhook.tally_keys();
        let snapshots = self.current_snapshots(webhook, hour_of(now - window), Millis::MAX).await?;
        let health = Health::of(&keys, &snapshots, now, window);
        let failing = webhook.urls.iter().zip(&keys).filter(|(_, key)| health.failing_urls.contains(key));
        Ok(Health { failing_urls: failing.map(|(url, _)| url.clone()).collect(), ..health })
    }

    /// The statistics of the hour that holds `at`, and of the 24 hours that end with it.
    pub async fn stats(self, webhook: &Webhook, at: Millis) -> Result<Stats, StoreError> {
        let mut snapshots = self.current_snapshots(webhook, Stats::first_hour(at), hour_of(at)).await?;
        for snapshot in &mut snapshots {
            snapshot.rename_urls(|key| webhook.name_in_statistics(key));
        }
        let names: Vec<_> = webhook.tally_keys().iter().map(|key| webhook.name_in_statistics(key)).collect();
        Ok(Stats::of(webhook.id.clone(), &names, &snapshots, at, self.store.settings().health_window))
    }

    fn table(self) -> &'a Table {
        &self.store.inner.activity
    }
}
