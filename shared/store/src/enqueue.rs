//! Handing matches on for delivery: to a queue, or to a webhook's backlog.

use std::collections::BTreeMap;

use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use tidings_domain::event::Matched;
use tidings_domain::ids::WebhookId;
use tidings_domain::webhook::Webhook;

use crate::queue::{Delivery, Lane, Origin, Packing, Parcel};
use crate::{Store, StoreError};

/// An event whose copies would take more than this is queued once for many webhooks, and the senders copy it.
const MOST_BYTES_COPIED: usize = 4 << 20;
const WEBHOOKS_IN_A_PARCEL: usize = 100;
/// Gathering costs two table writes for each KB. A second's wait is not worth that to a parcel of so many deliveries.
const WORTH_A_CALL: usize = 50;
const BACKLOGS_AT_ONCE: usize = 16;

/// How a webhook's deliveries are handed on. It is stored beside its interests, since ingest cannot open a webhook.
///
/// Order aside, it only saves a detour: a sender or a worker that gets a delivery which is the other's passes it over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(crate) struct Dispatch {
    is_limited: bool,
    is_ordered: bool,
    /// What one call holds, if the webhook takes batches.
    #[serde(skip_serializing_if = "Option::is_none")]
    batch: Option<Packing>,
    /// A parcel of fewer deliveries goes to the backlog, where it waits for company.
    gathered_below: usize,
}

impl Dispatch {
    pub fn of(webhook: &Webhook) -> Self {
        let batch = webhook.delivery.batch.as_ref();
        let call = Packing::of_call(webhook);
        let gathered_below = match batch.map_or(0, |batch| batch.max_wait_seconds) {
            0 => 0,
            1 => call.deliveries.min(WORTH_A_CALL),
            _ => call.deliveries,
        };
        let (is_limited, is_ordered) = (webhook.has_backlog(), webhook.delivery.order_by.is_some());
        Self { is_limited, is_ordered, batch: batch.map(|_| call), gathered_below }
    }

    /// Parts one webhook's deliveries into those for its backlog, and parcels for the queue of `lane`.
    fn divide(self, deliveries: Vec<Delivery>, lane: Lane) -> (Vec<Delivery>, Vec<Parcel>) {
        if self.is_limited {
            return (deliveries, Vec::new());
        }
        let parcels = Parcel::pack(deliveries, Packing::of_message(self.batch, lane)).into_iter();
        let (small, large): (Vec<_>, _) = parcels.partition(|parcel| parcel.delivery_count() < self.gathered_below);
        (small.into_iter().flat_map(Parcel::into_deliveries).collect(), large)
    }

    pub fn is_batched(self) -> bool {
        self.batch.is_some()
    }
}

impl Store {
    /// Hands on a first attempt for each match.
    pub(crate) async fn enqueue(
        &self,
        events: &[&Matched],
        origin: Origin,
        dispatch: impl Fn(&WebhookId) -> Dispatch,
    ) -> Result<(), StoreError> {
        let (mut fast, mut slow, mut backlogs) = (Vec::new(), Vec::new(), Vec::new());
        let mut by_webhook: BTreeMap<&WebhookId, Vec<Delivery>> = BTreeMap::new();
        for Matched { event, webhooks } in events {
            // A queue keeps no order, so an ordered webhook always gets a copy of its own.
            let is_too_much = event.bytes.len() * webhooks.len() > MOST_BYTES_COPIED;
            let is_shared = |webhook: &&WebhookId| is_too_much && !dispatch(webhook).is_ordered;
            let sharing: Vec<WebhookId> = webhooks.iter().filter(is_shared).cloned().collect();
            let shared = sharing.chunks(WEBHOOKS_IN_A_PARCEL).filter_map(|some| Parcel::for_all(event, origin, some));
            fast.extend(shared.map(|parcel| (parcel, 0)));
            for webhook in webhooks.iter().filter(|webhook| !is_shared(webhook)) {
                let delivery = Delivery { origin, ..Delivery::first(webhook.clone(), event) };
                by_webhook.entry(webhook).or_default().push(delivery);
            }
        }
        for (webhook, deliveries) in by_webhook {
            let (dispatch, lane) = (dispatch(webhook), self.queues().lane_for(webhook));
            let (for_backlog, parcels) = dispatch.divide(deliveries, lane);
            if dispatch.is_ordered {
                backlogs.push(self.backlog().add_in_order(webhook, for_backlog).boxed());
            } else if !for_backlog.is_empty() {
                backlogs.push(self.backlog().add(webhook, for_backlog).boxed());
            }
            if lane == Lane::Slow { &mut slow } else { &mut fast }
                .extend(parcels.into_iter().map(|parcel| (parcel, 0)));
        }
        futures::try_join!(
            self.queues().send_parcels(Lane::Fast, fast),
            self.queues().send_parcels(Lane::Slow, slow),
            stream::iter(backlogs).buffer_unordered(BACKLOGS_AT_ONCE).try_collect::<()>(),
        )
        .map(drop)
    }
}
