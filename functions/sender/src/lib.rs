//! The sender function: makes one attempt for each queued delivery, and decides what follows it.
//!
//! A receiver's failure is an outcome, which becomes a new delayed message or a dead letter. Only our own faults leave
//! a message in its queue. A webhook with limits is not called from here: its deliveries are moved to its backlog.

mod admission;
mod attempt;
mod grouping;
mod settle;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Instant;

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use futures::future::join_all;
use tidings_domain::ids::WebhookId;
use tidings_outbound::Outbound;
use tidings_store::metrics::Metric;
use tidings_store::queue::{Delivery, Lane, Parcel};
use tidings_store::{Store, StoreError};

use crate::admission::Admission;
use crate::attempt::Decided;
use crate::settle::Settled;

/// A message for several webhooks is split into this many, until each is for one.
const PARTS_OF_A_SPLIT: usize = 10;

/// One instance of the sender.
#[derive(Clone)]
pub struct Sender {
    store: Store,
    outbound: Outbound,
    admission: Arc<Admission>,
}

/// A delivery, and the message that holds it.
struct Queued {
    message: Arc<str>,
    lane: Lane,
    delivery: Delivery,
}

impl AsMut<Delivery> for Queued {
    fn as_mut(&mut self) -> &mut Delivery {
        &mut self.delivery
    }
}

impl Sender {
    pub fn new(store: Store, outbound: Outbound) -> Self {
        Self { store, outbound, admission: Arc::default() }
    }

    /// Works a batch from either delivery queue, all at once, and names the messages that must come again.
    pub async fn handle(&self, batch: SqsEvent) -> SqsBatchResponse {
        let (mut by_webhook, mut failed) = (HashMap::<WebhookId, Vec<Queued>>::new(), BTreeSet::new());
        for record in batch.records {
            let id: Arc<str> = record.message_id.unwrap_or_default().into();
            let lane = self.store.queues().lane_of(record.event_source_arn.as_deref().unwrap_or_default());
            match self.open(record.body.unwrap_or_default()).await {
                Ok(deliveries) => deliveries.into_iter().for_each(|delivery| {
                    let of_webhook = by_webhook.entry(delivery.webhook.clone()).or_default();
                    of_webhook.push(Queued { message: id.clone(), lane, delivery });
                }),
                Err(error) => {
                    tracing::error!(message_id = &*id, %error, "a message stays in the queue");
                    failed.insert(id);
                }
            }
        }
        self.store.slow_marks().refresh().await;
        let settled = join_all(by_webhook.into_iter().map(|(id, deliveries)| self.deliver(id, deliveries))).await;

        let total = |count: fn(&Settled) -> usize| settled.iter().map(count).sum();
        let counts = [
            (Metric::Delivered, total(|each| each.delivered)),
            (Metric::AttemptsFailed, total(|each| each.failed)),
            (Metric::DeliveriesUnsettled, failed.len() + total(|each| each.postponed + each.unsettled.len())),
        ];
        self.store.metrics().count(&counts);
        failed.extend(settled.into_iter().flat_map(|each| each.unsettled));
        let mut response = SqsBatchResponse::default();
        failed.into_iter().for_each(|id| response.add_failure(&*id));
        response
    }

    /// A message's deliveries. One for several webhooks is split and queued again instead, and gives none.
    async fn open(&self, body: String) -> Result<Vec<Delivery>, StoreError> {
        let parcel = Parcel::decode(body)?;
        if !parcel.is_for_several_webhooks() {
            return Ok(parcel.into_deliveries());
        }
        let parts = parcel.split(PARTS_OF_A_SPLIT).into_iter().map(|part| (part, 0));
        self.store.queues().send_parcels(Lane::Fast, parts.collect()).await.map(|()| Vec::new())
    }

    /// Works the invocation's deliveries to one webhook.
    async fn deliver(&self, id: WebhookId, deliveries: Vec<Queued>) -> Settled {
        let webhook = match self.store.webhooks().get_for_delivery(&id).await {
            Ok(Some(webhook)) => webhook,
            Ok(None) => return Settled::default(),
            Err(error @ StoreError::Throttled { .. }) => return self.postpone(&id, &deliveries, &error).await,
            Err(error) => return Settled::not(&id, &deliveries, &error),
        };
        if webhook.has_backlog() {
            let moved = self.store.backlog().add(&id, deliveries.iter().map(|it| it.delivery.clone()).collect()).await;
            return moved.map_or_else(|error| Settled::not(&id, &deliveries, &error), |()| Settled::default());
        }
        let decided = if let Some(reason) = webhook.stop_reason() {
            deliveries.iter().for_each(|queued| queued.delivery.log_not_attempted(reason));
            Decided { letters: deliveries.into_iter().map(|it| (it, reason.into())).collect(), ..Decided::default() }
        } else {
            let began = Instant::now();
            let calls =
                grouping::calls(&webhook, deliveries).into_iter().map(|call| self.attempt(&webhook, call, began));
            join_all(calls).await.into_iter().fold(Decided::default(), Decided::merge)
        };
        self.settle(&webhook, decided).await
    }
}
