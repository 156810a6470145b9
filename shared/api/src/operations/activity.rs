//! A webhook's health, statistics and attempt log.

use futures::TryStreamExt;
use tidings_domain::clock::Millis;
use tidings_domain::health::{Health, Stats};
use tidings_domain::ids::{EventId, WebhookId};
use tidings_domain::webhook::{Visibility, Webhook};
use tidings_store::activity::Attempt;

use super::Operations;
use crate::ApiError;
use crate::paging::{Page, Paging};
use crate::routes::activity as routes;

impl Operations {
    /// How the webhook's latest calls went.
    pub async fn health(&self, webhook: &Webhook) -> Result<Health, ApiError> {
        self.authorize(&routes::HEALTH)?;
        Ok(self.store.activity().health(webhook).await?)
    }

    /// Call counts and latencies up to the hour that holds `at`, which is now by default.
    pub async fn stats(&self, webhook: &Webhook, at: Option<Millis>) -> Result<Stats, ApiError> {
        self.authorize(&routes::STATS)?;
        let at = at.unwrap_or_else(|| self.store.clock().now());
        Ok(self.store.activity().stats(webhook, at).await?)
    }

    /// A page of attempts, newest first. Receivers' answers are left out unless the caller manages.
    pub async fn attempts(
        &self,
        webhook: &WebhookId,
        event: Option<&EventId>,
        paging: &Paging,
    ) -> Result<Page<Attempt>, ApiError> {
        self.authorize(&routes::ATTEMPTS)?;
        let after = paging.after(|position| Attempt::is_cursor(position).then(|| position.to_owned()))?;
        let shown = |mut attempt: Attempt| {
            if self.caller.visibility() == Visibility::Read {
                attempt.response_body = None;
            }
            (attempt.cursor.clone(), attempt)
        };
        paging.fill(self.store.activity().attempts(webhook, event, after.as_deref()).map_ok(shown)).await
    }
}
