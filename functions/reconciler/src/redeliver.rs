//! The redelivery of one letter.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tidings_domain::clock::Millis;
use tidings_domain::event::with_dead_letter_flag;
use tidings_domain::ids::EventId;
use tidings_domain::webhook::Webhook;
use tidings_outbound::Call;
use tidings_store::StoreError;
use tidings_store::activity::Attempted;

use crate::Reconciler;

/// What the redeliveries of one slice share.
pub(crate) struct Redeliverer {
    pub reconciler: Reconciler,
    /// When the run began.
    pub started: Millis,
    /// The URLs that were failing when the slice began. One dead URL among several must not end every run.
    pub avoid_urls: Vec<String>,
    /// Set by the first failure, so that a redelivery that is still reading its letter makes no call.
    pub halted: AtomicBool,
}

impl Redeliverer {
    /// The attempt, or `None` if none was made. After a success the caller removes the letter.
    pub async fn redeliver(
        self: Arc<Self>,
        webhook: Arc<Webhook>,
        event: EventId,
    ) -> Result<Option<Attempted>, StoreError> {
        let Reconciler { store, outbound } = &self.reconciler;
        let letter = store.dead_letters().get(&webhook.id, &event).await?;
        let still_due =
            letter.filter(|(letter, _)| letter.failed_at <= self.started && !self.halted.load(Ordering::SeqCst));
        let Some((letter, payload)) = still_due else { return Ok(None) };

        let call = Call {
            event_id: &event,
            body: with_dead_letter_flag(&payload),
            avoid_urls: &self.avoid_urls,
            obey_breaker: false,
        };
        let outcome = outbound.post(&webhook, call).await;
        let (attempt, ended) = (letter.attempts.saturating_add(1), store.clock().now());
        let (id, status, ms) = (webhook.id.as_str(), outcome.status, outcome.duration_ms);
        if let Some(reason) = &outcome.failure {
            self.halted.store(true, Ordering::SeqCst);
            tracing::warn!(webhook = id, event = event.as_str(), attempt, status, ms, reason, "redelivery failed");
            if let Err(error) = store.dead_letters().renew(&webhook.id, &letter, reason).await {
                tracing::warn!(webhook = id, %error, "a letter that failed again keeps its place");
            }
        } else {
            tracing::info!(webhook = id, event = event.as_str(), attempt, status, ms, "redelivered");
        }
        Ok(Some(Attempted { event, number: attempt, redelivery: true, ended, outcome }))
    }
}
