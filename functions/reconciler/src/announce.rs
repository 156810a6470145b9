//! Publishes `tidings.health` once when a webhook is down, and once when it is good again.

use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::event::read_own;
use tidings_domain::health::{Health, Status, announcement};
use tidings_domain::webhook::Webhook;
use tidings_store::StoreError;
use tidings_store::watchlist::Watched;

use crate::Reconciler;

/// The tick that claimed an announcement has this long to publish it, before another does.
const CLAIM_LASTS: Millis = 30 * SECOND;

impl Reconciler {
    /// Announces a change, if there is one. True if an announcement was made or is under way.
    pub(crate) async fn announce(
        &self,
        entry: &Watched,
        webhook: &Webhook,
        health: &Health,
    ) -> Result<bool, StoreError> {
        let now = self.store.clock().now();
        if let Some((event, claimed)) = &entry.unpublished {
            if now - claimed >= CLAIM_LASTS {
                self.publish(entry, event).await?;
            }
            return Ok(true);
        }
        let news = if entry.is_announced_down() { Status::Good } else { Status::Down };
        if health.status != news {
            return Ok(false);
        }
        let event = announcement(webhook, health, now);
        if let Some(claimed) = self.store.watchlist().claim_announcement(entry, &event).await? {
            self.publish(&claimed, &event).await?;
            tracing::info!(webhook = %webhook.id, status = news.name(), "health changed");
        }
        Ok(true)
    }

    /// The event's id is fixed by the claim, so publishing it a second time delivers nothing.
    async fn publish(&self, entry: &Watched, event: &str) -> Result<(), StoreError> {
        let matcher = self.store.webhooks().own_events_matcher().await?;
        let read = read_own(event.to_string().into(), self.store.clock().now(), &matcher);
        let mut matched = read.map_err(StoreError::undecodable("announcement"))?;
        matched.webhooks.retain(|webhook| *webhook != entry.webhook);
        self.store.publish(&[matched]).await?;
        self.store.watchlist().confirm_announcement(entry).await
    }
}
