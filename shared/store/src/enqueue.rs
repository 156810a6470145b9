//! Handing matches on for delivery: to a queue, or to a webhook's backlog.

use std::collections::BTreeMap;

use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use tidings_domain::event::Matched;
use tidings_domain::ids::WebhookId;
use tidings_domain::webhook::Webhook;

use crate::queue::{Delivery, Lane, Parcel};
use crate::{Store, StoreError};

/// An event whose copies would take more than this is queued once for many webhooks, and the senders copy it.
const MOST_BYTES_COPIED: usize = 4 << 20;
const WEBHOOKS_IN_A_PARCEL: usize = 100;
const BACKLOGS_AT_ONCE: usize = 16;

/// How a webhook's deliveries are handed on. It is stored beside its interests, since ingest cannot open a webhook.
///
/// It only saves a detour: a sender or a worker that gets a delivery which is the other's passes it over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(crate) struct Dispatch {
    is_limited: bool,
}

impl Dispatch {
    pub fn of(webhook: &Webhook) -> Self {
        Self { is_limited: webhook.has_backlog() }
    }
}

impl Store {
    /// Hands on a first attempt for each match.
    pub(crate) async fn enqueue(
        &self,
        events: &[&Matched],
        dispatch: impl Fn(&WebhookId) -> Dispatch,
    ) -> Result<(), StoreError> {
        let (mut fast, mut slow, mut backlogs) = (Vec::new(), Vec::new(), Vec::new());
        let mut by_webhook: BTreeMap<&WebhookId, Vec<Delivery>> = BTreeMap::new();
        for Matched { event, webhooks } in events {
            if event.bytes.len() * webhooks.len() > MOST_BYTES_COPIED {
                let shared = webhooks.chunks(WEBHOOKS_IN_A_PARCEL).filter_map(|some| Parcel::for_all(event, some));
                fast.extend(shared.map(|parcel| (parcel, 0)));
                continue;
            }
            for webhook in webhooks {
                by_webhook.entry(webhook).or_default().push(Delivery::first(webhook.clone(), event));
            }
        }
        for (webhook, deliveries) in by_webhook {
            if dispatch(webhook).is_limited {
                backlogs.push(self.backlog().add(webhook, deliveries).boxed());
                continue;
            }
            let lane = if self.queues().lane_for(webhook) == Lane::Slow { &mut slow } else { &mut fast };
            lane.extend(deliveries.into_iter().map(|delivery| (delivery.into(), 0)));
        }
        futures::try_join!(
            self.queues().send_parcels(Lane::Fast, fast),
            self.queues().send_parcels(Lane::Slow, slow),
            stream::iter(backlogs).buffer_unordered(BACKLOGS_AT_ONCE).try_collect::<()>(),
        )
        .map(drop)
    }
}
