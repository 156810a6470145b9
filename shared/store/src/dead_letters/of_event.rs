//! One event's dead letters at several webhooks.

use std::collections::HashMap;

use tidings_domain::ids::{EventId, WebhookId};

use super::{DeadLetter, DeadLetters, key};
use crate::StoreError;
use crate::aws::Item;

impl DeadLetters<'_> {
    /// The letters that these distinct webhooks hold of the event, by a consistent read.
    pub async fn of_event(
        self,
        event: &EventId,
        webhooks: &[WebhookId],
    ) -> Result<HashMap<WebhookId, DeadLetter>, StoreError> {
        let keys = webhooks.iter().map(|webhook| key(webhook, event)).collect();
        let items = self.table().get_many(keys, Some("pk, v, age, eventTime, attempts, reason, expires")).await?;
        let now = self.store.now();
        let read = |item: &Item| {
            let webhook = item.text("pk")?.split('#').next().and_then(WebhookId::parse);
            Ok((webhook.ok_or(StoreError::Unreadable("dead letter"))?, DeadLetter::read(item)?))
        };
        items.iter().filter(|item| item.is_live(now)).map(read).collect()
    }
}
