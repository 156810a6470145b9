//! The scheduled tick. Ticks may overlap or repeat, so every step here is safe to take twice.

use futures::{StreamExt, stream};
use tidings_domain::clock::{DAY, MINUTE, Millis};
use tidings_domain::health::Status;
use tidings_domain::run::{Arguments, Run, Trigger};
use tidings_domain::webhook::Webhook;
use tidings_store::StoreError;
use tidings_store::dead_letters::Oldest;
use tidings_store::metrics::Metric;
use tidings_store::watchlist::Watched;

use crate::Reconciler;

/// Each takes up to 25 connections, and a function has 1,024 descriptors.
const WEBHOOKS_AT_ONCE: usize = 24;
const EXPIRY_WARNING: Millis = 3 * DAY;
/// A letter that failed again is listed as new but keeps its expiry, so the oldest need not be the first to expire.
const LETTERS_LOOKED_AT: usize = 7;

impl Reconciler {
    /// Records stranded deliveries, announces changes of health, and starts and resumes runs. It works none itself.
    ///
    /// A fault with one webhook holds up no other. The first is returned at the end, so that it is counted and alarmed.
    pub async fn tick(&self) -> Result<(), StoreError> {
        let (rescued, tended) = futures::join!(self.rescue_stranded(), self.tend_all());
        rescued.and(tended)
    }

    async fn tend_all(&self) -> Result<(), StoreError> {
        let mut entries = self.store.watchlist().entries().await?;
        entries.retain(|entry| !entry.is_dormant(self.store.clock().now()));
        // Should a tick run out of time, the next does not miss the same webhooks.
        fastrand::shuffle(&mut entries);
        let tend = |entry: Watched| async move {
            let tended = self.tend(&entry).await;
            tended.inspect_err(
                |error| tracing::error!(webhook = %entry.webhook, %error, "a tick could not tend a webhook"),
            )
        };
        let results: Vec<_> = stream::iter(entries).map(tend).buffer_unordered(WEBHOOKS_AT_ONCE).collect().await;
        let expiring = results.iter().filter(|result| matches!(result, Ok(true))).count();
        self.store.metrics().count(&[(Metric::WebhooksWithExpiringLetters, expiring)]);
        results.into_iter().try_for_each(|result| result.map(drop))
    }

    /// Whether the webhook has letters that will soon expire.
    async fn tend(&self, entry: &Watched) -> Result<bool, StoreError> {
        let (store, looked) = (&self.store, self.store.clock().now());
        let oldest = store.dead_letters().oldest(&entry.webhook, LETTERS_LOOKED_AT);
        let Some(webhook) = store.webhooks().get(&entry.webhook).await? else {
            // The deletion reads every expired letter above the floor, so it waits until ticks have passed them.
            if !oldest.await?.cut_short && !store.dead_letters().delete_before(&entry.webhook, Millis::MAX).await?.more
            {
                store.watchlist().remove_if_idle(entry, looked).await?;
            }
            return Ok(false);
        };
        let (run, health, Oldest { letters: oldest, cut_short }) =
            futures::try_join!(store.runs().get(&webhook.id), store.activity().health(&webhook), oldest)?;

        let now = store.clock().now();
        let is_running = run.as_ref().is_some_and(|run| run.is_running(now));
        if run.as_ref().is_some_and(|run| run.needs_worker(now)) {
            store.queues().nudge(&webhook.id).await?;
        } else if !is_running && !oldest.is_empty() && wants_automatic_run(&webhook, health.status, run.as_ref(), now) {
            store.runs().start(&webhook, Trigger::Automatic, Arguments::default()).await?;
        }
        let is_announcing = self.announce(entry, &webhook, &health).await?;
        if !is_running && oldest.is_empty() && !cut_short && !is_announcing {
            if entry.is_announced_down() {
                // The entry must stay, so that the webhook's recovery is announced too.
                store.watchlist().rest_if_silent(entry, looked).await?;
            } else {
                store.watchlist().remove_if_idle(entry, looked).await?;
            }
        }
        Ok(oldest.iter().any(|letter| letter.expires - now < EXPIRY_WARNING))
    }
}

/// A probe is such a run too: it begins with one call, for the oldest letter, and ends if that fails.
fn wants_automatic_run(webhook: &Webhook, health: Status, last: Option<&Run>, now: Millis) -> bool {
    let policy = &webhook.notification.deadletters;
    let is_open = webhook.notification.enabled && !webhook.delivery.paused;
    let is_due = last.is_none_or(|run| run.automatic_is_due(Millis::from(policy.flush_interval_mins) * MINUTE, now));
    is_open && is_due && policy.auto_flush_enabled && (health == Status::Good || policy.probe_when_down)
}
