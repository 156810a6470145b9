//! The sender function: makes one attempt for each queued delivery, and decides what follows it.
//!
//! A receiver's failure is an outcome, which becomes a new delayed message or a dead letter. Only our own faults leave
//! a message in its queue.

mod admission;
mod attempt;
mod settle;
mod turns;

use std::collections::HashMap;
use std::sync::Arc;

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use futures::future::join_all;
use tidings_domain::ids::WebhookId;
use tidings_outbound::Outbound;
use tidings_store::metrics::Metric;
use tidings_store::queue::{Delivery, Lane};
use tidings_store::{Store, StoreError};

use crate::admission::Admission;
use crate::settle::Settled;

/// One instance of the sender.
#[derive(Clone)]
pub struct Sender {
    store: Store,
    outbound: Outbound,
    admission: Arc<Admission>,
}

/// A message of the batch in hand.
struct Message {
    id: String,
    lane: Lane,
    delivery: Delivery,
}

impl Sender {
    pub fn new(store: Store, outbound: Outbound) -> Self {
        Self { store, outbound, admission: Arc::default() }
    }

    /// Works a batch from either delivery queue, all at once, and names the messages that must come again.
    pub async fn handle(&self, batch: SqsEvent) -> SqsBatchResponse {
        let mut response = SqsBatchResponse::default();
        let mut by_webhook: HashMap<WebhookId, Vec<Message>> = HashMap::new();
        for record in batch.records {
            let id = record.message_id.unwrap_or_default();
            let lane = self.store.queues().lane_of(record.event_source_arn.as_deref().unwrap_or_default());
            match Delivery::decode(record.body.unwrap_or_default()) {
                Ok(delivery) => {
                    by_webhook.entry(delivery.webhook.clone()).or_default().push(Message { id, lane, delivery })
                }
                Err(error) => {
                    tracing::error!(message_id = id, %error, "a queue message cannot be read");
                    response.add_failure(id);
                }
            }
        }
        self.store.slow_marks().refresh().await;
        let settled = join_all(by_webhook.into_iter().map(|(webhook, messages)| self.deliver(webhook, messages))).await;

        let total = |count: fn(&Settled) -> usize| settled.iter().map(count).sum();
        let counts = [
            (Metric::Delivered, total(|each| each.delivered)),
            (Metric::AttemptsFailed, total(|each| each.failed)),
            (
                Metric::DeliveriesUnsettled,
                response.batch_item_failures.len() + total(|each| each.postponed + each.unsettled.len()),
            ),
        ];
        self.store.metrics().count(&counts);
        settled.into_iter().flat_map(|each| each.unsettled).for_each(|id| response.add_failure(id));
        response
    }

    /// Works the batch's messages for one webhook.
    async fn deliver(&self, id: WebhookId, mut messages: Vec<Message>) -> Settled {
        let webhook = match self.store.webhooks().get_for_delivery(&id).await {
            Ok(Some(webhook)) => webhook,
            Ok(None) => return Settled::default(),
            Err(error @ StoreError::Throttled { .. }) => return self.postpone(&id, messages, &error).await,
            Err(error) => return Settled::not(&id, messages, &error),
        };
        if let Err(error) = self.give_turns(&webhook, &mut messages).await {
            return Settled::not(&id, messages, &error);
        }
        let decided = join_all(messages.into_iter().map(|message| self.decide(&webhook, message))).await;
        self.settle(&webhook, decided).await
    }
}
