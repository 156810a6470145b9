//! Turns the deliveries that our own faults pushed into the fault queue into dead letters.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use futures::future::try_join_all;
use tidings_domain::ids::WebhookId;
use tidings_store::StoreError;
use tidings_store::queue::{Delivery, Parcel};

use crate::Reconciler;

const REASON: &str = "internal: Tidings could not work the delivery, and its queue set it aside";
const TIME_IN_A_TICK: Duration = Duration::from_secs(30);
const READERS: usize = 16;

impl Reconciler {
    /// Messages that cannot be read stay in the queue, where they raise its alarm.
    pub(crate) async fn rescue_stranded(&self) -> Result<(), StoreError> {
        let began = Instant::now();
        let read_on = || async {
            while began.elapsed() < TIME_IN_A_TICK && self.rescue_batch().await? {}
            Ok::<_, StoreError>(())
        };
        // The queue is nearly always empty, which one call shows.
        if self.rescue_batch().await? {
            try_join_all((0..READERS).map(|_| read_on())).await?;
        }
        Ok(())
    }

    /// False if the queue had nothing.
    async fn rescue_batch(&self) -> Result<bool, StoreError> {
        let mut messages = self.store.queues().receive_stranded().await?;
        let received = messages.len();
        messages.retain(|message| message.parcel.is_some());
        if messages.len() < received {
            tracing::error!(count = received - messages.len(), "messages that cannot be read stay in the fault queue");
        }
        let deliveries: Vec<Delivery> =
            messages.iter_mut().filter_map(|message| message.parcel.take()).flat_map(Parcel::into_deliveries).collect();
        let mut by_webhook: HashMap<&WebhookId, Vec<(&Delivery, &str)>> = HashMap::new();
        for delivery in &deliveries {
            by_webhook.entry(&delivery.webhook).or_default().push((delivery, REASON));
        }
        // Whether the webhook still exists is not asked, since failing to read it may be the very fault.
        // A tick clears the letters of one that is gone.
        for (webhook, letters) in by_webhook {
            self.store.dead_letters().record(webhook, &letters).await?;
        }
        self.store.queues().remove_stranded(messages).await?;
        Ok(received > 0)
    }
}
