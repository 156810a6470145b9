//! Sending stored events to a webhook again.

use tidings_domain::clock::Millis;
use tidings_domain::ids::EventId;
use tidings_domain::webhook::Webhook;
use tidings_store::events::Position;
use tidings_store::replay::Replayed;

use super::Operations;
use crate::ApiError;
use crate::routes::events as routes;

/// Which events to replay.
pub enum Selection {
    /// Those with these ids.
    Ids(Vec<EventId>),
    /// Those whose `time` is in a span, both ends included. `after` is where an earlier replay of it stopped.
    Span { from: Millis, to: Millis, after: Option<Position> },
}

impl Operations {
    /// Queues the selected events that match the webhook's present interests. A 409 if it is disabled.
    pub async fn replay(&self, webhook: &Webhook, selection: Selection) -> Result<Replayed, ApiError> {
        self.authorize(&routes::REPLAY)?;
        if !webhook.notification.enabled {
            let description =
                "This webhook is disabled, so nothing matches it. Set notification.enabled to true first.";
            return Err(ApiError::conflict("webhook_disabled", description));
        }
        Ok(match selection {
            Selection::Ids(ids) => self.store.replay_ids(webhook, &ids).await?,
            Selection::Span { from, to, after } => self.store.replay_span(webhook, (from, to), after).await?,
        })
    }
}
