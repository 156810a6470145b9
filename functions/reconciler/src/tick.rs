//! The scheduled tick. Ticks may overlap or repeat, so every step here is safe to take twice.

use futures::{StreamExt, stream};
use tidings_domain::clock::{DAY, Millis};
use tidings_domain::event::check;
use tidings_domain::outlook::Outlook;
use tidings_domain::run::{Arguments, Trigger};
use tidings_store::StoreError;
use tidings_store::dead_letters::Oldest;
use tidings_store::metrics::Metric;
use tidings_store::watchlist::Watched;

use crate::Reconciler;

/// Each takes up to 35 connections, and a function has 1,024 descriptors.
const WEBHOOKS_AT_ONCE: usize = 20;
const EXPIRY_WARNING: Millis = 3 * DAY;
/// A letter that failed again is listed as new but keeps its expiry, so the oldest need not be the first to expire.
const LETTERS_LOOKED_AT: usize = 7;

impl Reconciler {
    /// Records stranded deliveries, announces changes of health, starts runs, and finds workers for work that has none.
    ///
    /// A fault with one webhook holds up no other. The first is returned at the end, so that it is counted and alarmed.
    pub async fn tick(&self) -> Result<(), StoreError> {
        let (rescued, tended) = futures::join!(self.rescue_stranded(), self.tend_all());
        let worked = rescued.and(tended);
        let recorded = self.store.record_tick(worked.is_ok()).await;
        worked.and(recorded)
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
            let has_letters =
                oldest.await?.cut_short || store.dead_letters().delete_before(&entry.webhook, Millis::MAX).await?.more;
            if store.backlog().earliest(&entry.webhook).await?.is_some() {
                // The worker of a deleted webhook only empties its backlog.
                store.queues().nudge(&entry.webhook).await?;
            } else if !has_letters {
                store.watchlist().remove_if_idle(entry, looked).await?;
            }
            return Ok(false);
        };
        // `tidings check` makes its webhook fail on purpose, which calls for no announcement, run or alarm.
        if check::is_its_receiver(&webhook.urls) {
            return Ok(false);
        }
        let (run, health, Oldest { letters: oldest, cut_short }, backlog_due) = futures::try_join!(
            store.runs().get(&webhook.id),
            store.activity().health(&webhook),
            oldest,
            store.backlog().earliest(&webhook.id),
        )?;

        let now = store.clock().now();
        let is_running = run.as_ref().is_some_and(|run| run.is_running(now));
        let has_work =
            run.as_ref().is_some_and(|run| run.needs_worker(now)) || backlog_due.is_some_and(|due| due <= now);
        if has_work && store.rosters().get(&webhook.id).await?.vacancy(now).is_some() {
            store.queues().nudge(&webhook.id).await?;
        }
        if !oldest.is_empty() && Outlook::of(&webhook, &health, run.as_ref(), now) == Outlook::Due {
            store.runs().start(&webhook, Trigger::Automatic, Arguments::default()).await?;
        }
        let is_announcing = self.announce(entry, &webhook, &health).await?;
        if !is_running && backlog_due.is_none() && oldest.is_empty() && !cut_short && !is_announcing {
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
