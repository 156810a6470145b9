//! Publishes `tidings.health` once when a webhook is down, and once when it is good again.

use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::event::read_own;
use tidings_domain::health::{Health, Status, announcement};
use tidings_domain::webhook::Webhook;
use tidings_store::StoreError;
use tidings_store::work::Mark;

use crate::Reconciler;

/// The tick that claimed an announcement has this long to publish it, before another does.
const CLAIM_LASTS: Millis = 30 * SECOND;

impl Reconciler {
    /// Announces a change, if there is one. True while the mark must stay, because an announcement is yet to come.
    pub(crate) async fn announce(&self, mark: &Mark, webhook: &Webhook, health: &Health) -> Result<bool, StoreError> {
        let now = self.store.clock().now();
        if let Some((event, claimed)) = &mark.unpublished {
            if now - claimed >= CLAIM_LASTS {
                self.publish(mark, event).await?;
            }
            return Ok(true);
        }
        let news = if mark.is_announced_down() { Status::Good } else { Status::Down };
        if health.status != news {
            return Ok(mark.is_announced_down());
        }
        let event = announcement(webhook, health, now);
        if let Some(claimed) = self.store.work().claim_announcement(mark, &event).await? {
            self.publish(&claimed, &event).await?;
            tracing::info!(webhook = %webhook.id, status = news.name(), "health changed");
        }
        Ok(true)
    }

    /// The event's id is fixed by the claim, so publishing it a second time delivers nothing.
    async fn publish(&self, mark: &Mark, event: &str) -> Result<(), StoreError> {
        let matcher = self.store.webhooks().matcher().await?;
        let read = read_own(event.to_string().into(), self.store.clock().now(), &matcher);
        let mut matched = read.map_err(|_| StoreError::Unreadable("announcement"))?;
        matched.webhooks.retain(|webhook| *webhook != mark.webhook);
        self.store.publish(&[matched]).await?;
        self.store.work().confirm_announcement(mark).await
    }
}
