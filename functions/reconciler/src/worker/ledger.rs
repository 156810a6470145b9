//! The results that a worker has gathered since its last write.

use futures::{StreamExt, TryStreamExt, stream};
use tidings_domain::clock::Millis;
use tidings_domain::ids::EventId;
use tidings_domain::webhook::Webhook;
use tidings_store::activity::Attempted;
use tidings_store::dead_letters::DeadLetter;
use tidings_store::metrics::Metric;
use tidings_store::queue::{Delayed, Delivery, Packing, Parcel};
use tidings_store::{Store, StoreError};

use super::entries::{Position, Queued};

const RENEWALS_AT_ONCE: usize = 16;

#[derive(Default)]
pub(super) struct Ledger {
    pub attempts: Vec<Attempted>,
    /// The backlog's deliveries that are finished, or that go on as one of the next three.
    pub settled: Vec<Position>,
    pub retries: Vec<Delayed>,
    /// For the senders, since the limits were lifted.
    pub forwarded: Vec<Delivery>,
    /// With their reasons.
    pub letters: Vec<(Delivery, String)>,
    /// The run's letters to remove.
    pub redelivered: Vec<EventId>,
    /// The run's letters to keep, with their new reasons.
    pub failed_again: Vec<(DeadLetter, String)>,
}

/// What a write dealt with.
pub(super) struct Written {
    pub settled: Vec<Position>,
    pub first_retry: Option<Millis>,
    pub redelivered: u64,
    pub failed_again: u64,
}

impl Ledger {
    /// About how many results it holds. It is 0 only if there is nothing to write.
    pub fn len(&self) -> usize {
        self.attempts.len().max(self.settled.len())
    }

    /// Makes a delivery a dead letter without a call.
    pub fn record_uncalled(&mut self, Queued { delivery, position, .. }: Queued, reason: &str) {
        delivery.log_not_attempted(reason);
        self.settled.push(position);
        self.letters.push((delivery, reason.into()));
    }

    /// Writes the results, and deletes the backlog's `emptied` entries. After a failure, deliveries are made again.
    pub async fn write(
        self,
        store: &Store,
        webhook: &Webhook,
        emptied: &[String],
    ) -> (Written, Result<(), StoreError>) {
        let id = &webhook.id;
        let first_wait = self.retries.iter().map(|retry| retry.delay).min();
        self.count(store);
        let settle_backlog = async {
            let letters: Vec<_> = self.letters.iter().map(|(delivery, reason)| (delivery, reason.as_str())).collect();
            let lane = store.queues().lane_for(id);
            let forwarded = Parcel::pack(self.forwarded, Packing::of_message(None, lane));
            futures::try_join!(
                store.backlog().put(id, self.retries),
                store.queues().send_parcels(lane, forwarded.into_iter().map(|parcel| (parcel, 0)).collect()),
                store.dead_letters().record(id, &letters),
            )?;
            // Last: until what follows from a delivery is stored, its entry is its only copy.
            store.backlog().remove(id, emptied).await
        };
        let renewals = self.failed_again.iter().map(|(letter, reason)| store.dead_letters().renew(id, letter, reason));
        let renewals: Vec<_> = renewals.collect();
        let ((), settled, removed, renewed) = futures::join!(
            store.activity().record(webhook, &self.attempts),
            settle_backlog,
            store.dead_letters().delete_many(id, &self.redelivered),
            stream::iter(renewals).buffer_unordered(RENEWALS_AT_ONCE).try_collect::<()>(),
        );
        let written = Written {
            settled: self.settled,
            first_retry: first_wait.map(|wait| store.clock().now() + wait),
            redelivered: self.redelivered.len() as u64,
            failed_again: self.failed_again.len() as u64,
        };
        (written, settled.and(removed).and(renewed))
    }

    fn count(&self, store: &Store) {
        let (succeeded, failed) = Attempted::count(&self.attempts);
        let redelivered = self.redelivered.len();
        store.metrics().count(&[
            (Metric::Delivered, succeeded.saturating_sub(redelivered)),
            (Metric::Redelivered, redelivered),
            (Metric::AttemptsFailed, failed),
        ]);
    }
}
