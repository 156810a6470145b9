//! Carries out what was decided for one webhook's deliveries, in as few writes as there can be.

use std::ops::Range;
use std::sync::Arc;

use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::ids::WebhookId;
use tidings_domain::webhook::Webhook;
use tidings_store::StoreError;
use tidings_store::activity::EndedAttempt;
use tidings_store::queue::{Packing, Parcel};

use crate::attempt::Decided;
use crate::{Queued, Sender};

/// How long a delivery waits in its queue after AWS throttled us.
const AFTER_THROTTLING: Range<Millis> = 5 * SECOND..15 * SECOND;

/// What came of one webhook's deliveries.
#[derive(Default)]
pub(crate) struct Settled {
    pub delivered: usize,
    pub failed: usize,
    /// The deliveries that were queued again uncalled, because AWS throttled us.
    pub postponed: usize,
    /// For each delivery of which what was to follow could not be written, its message, which must come again.
    pub unsettled: Vec<Arc<str>>,
}

impl Settled {
    /// Nothing could be done for these deliveries.
    pub fn not(webhook: &WebhookId, deliveries: &[Queued], error: &StoreError) -> Self {
        let mut settled = Self::default();
        settled.leave(webhook, deliveries, error);
        settled
    }

    fn leave<'a>(&mut self, webhook: &WebhookId, deliveries: impl IntoIterator<Item = &'a Queued>, error: &StoreError) {
        tracing::error!(%webhook, %error, "deliveries stay in the queue");
        self.unsettled.extend(deliveries.into_iter().map(|queued| queued.message.clone()));
    }
}

impl Sender {
    /// Queues the messages again with a short delay. Left where they are, they would be hidden for 6 minutes, and count
    /// towards SQS's limit on messages in flight, at which the whole queue stalls.
    pub(crate) async fn postpone(&self, webhook: &WebhookId, deliveries: &[Queued], cause: &StoreError) -> Settled {
        let messages = deliveries.chunk_by(|first, second| first.message == second.message);
        let again =
            messages.flat_map(|message| parcels(message, Packing::LARGEST_MESSAGE, fastrand::i64(AFTER_THROTTLING)));
        let queues = self.store.queues();
        if let Err(error) = queues.send_parcels(queues.lane_for(webhook), again.collect()).await {
            return Settled::not(webhook, deliveries, &error);
        }
        tracing::error!(%webhook, error = %cause, "deliveries are postponed");
        Settled { postponed: deliveries.len(), ..Settled::default() }
    }

    pub(crate) async fn settle(&self, webhook: &Webhook, decided: Decided) -> Settled {
        let Decided { attempts, put_off, mut later, letters } = decided;
        let (delivered, failed) = EndedAttempt::count(&attempts);
        let mut settled = Settled { delivered, failed, ..Settled::default() };

        let queues = self.store.queues();
        let lane = queues.lane_for(&webhook.id);
        let packing = Packing::of_message(webhook.delivery.batch.is_some().then(|| Packing::of_call(webhook)), lane);
        later.push((put_off, 0));
        let again = later.iter().flat_map(|(deliveries, delay)| parcels(deliveries, packing, *delay)).collect();
        let reasons: Vec<_> = letters.iter().map(|(queued, reason)| (&queued.delivery, reason.as_str())).collect();
        let ((), queued, recorded) = futures::join!(
            self.store.activity().record_ended(webhook, &attempts),
            queues.send_parcels(lane, again),
            self.store.dead_letters().record(&webhook.id, &reasons),
        );
        if let Err(error) = queued {
            settled.leave(&webhook.id, later.iter().flat_map(|(deliveries, _)| deliveries), &error);
        }
        if let Err(error) = recorded {
            settled.leave(&webhook.id, letters.iter().map(|(queued, _)| queued), &error);
        }
        settled
    }
}

fn parcels(deliveries: &[Queued], packing: Packing, delay: Millis) -> Vec<(Parcel, Millis)> {
    let deliveries = deliveries.iter().map(|queued| queued.delivery.clone()).collect();
    Parcel::pack(deliveries, packing).into_iter().map(|parcel| (parcel, delay)).collect()
}
