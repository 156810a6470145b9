//! The results that a worker has gathered since its last write.

use std::collections::HashMap;

use futures::{StreamExt, TryStreamExt, stream};
use tidings_domain::clock::Millis;
use tidings_domain::event::OrderKey;
use tidings_domain::ids::{EventId, WebhookId};
use tidings_domain::webhook::Webhook;
use tidings_store::activity::EndedAttempt;
use tidings_store::dead_letters::DeadLetter;
use tidings_store::metrics::Metric;
use tidings_store::order::{Checkpoint, Link};
use tidings_store::queue::{Delayed, Delivery, Packing, Parcel};
use tidings_store::{Store, StoreError};

use super::entries::{Position, Queued};
use super::letters::Letter;

const RENEWALS_AT_ONCE: usize = 16;

#[derive(Default)]
pub(super) struct Ledger {
    pub attempts: Vec<EndedAttempt>,
    /// The backlog's deliveries that are finished, or that go on as one of the next three.
    pub settled: Vec<Position>,
    pub retries: Vec<Delayed>,
    /// For the senders, since the limits were lifted.
    pub forwarded: Vec<Delivery>,
    /// With their reasons.
    letters: Vec<(Delivery, String)>,
    /// The run's letters to remove.
    redelivered: Vec<EventId>,
    /// The run's letters to keep, with their new reasons.
    failed_again: Vec<(DeadLetter, String)>,
    /// The rest is for `orderBy`. These are by name.
    pub checkpoints: HashMap<String, Checkpoint>,
    links: Vec<Link>,
    unlinked: Vec<Link>,
    run_keys: Vec<(OrderKey, bool)>,
}

/// What a write dealt with.
pub(super) struct Written {
    pub settled: Vec<Position>,
    pub first_retry: Option<Millis>,
    pub redelivered: u64,
    pub failed_again: u64,
    /// The keys of the run's letters, each with whether that letter was delivered.
    pub run_keys: Vec<(OrderKey, bool)>,
}

impl Ledger {
    /// About how many results it holds. It is 0 only if there is nothing to write.
    pub fn len(&self) -> usize {
        self.attempts.len().max(self.settled.len())
    }

    /// Notes that nothing more is to be done for a delivery, once the rest of the ledger is written.
    pub fn settle(&mut self, position: Position) {
        self.checkpoints.extend(position.ticket.iter().map(|ticket| (ticket.checkpoint.clone(), Checkpoint::Settled)));
        self.settled.push(position);
    }

    pub fn record_letter(&mut self, Queued { mut delivery, mut position, .. }: Queued, reason: String) {
        let place = position.ticket.is_some().then(|| position.place());
        if let Some((ticket, place)) = position.ticket.as_mut().zip(place) {
            (ticket.is_letter, delivery.order_key) = (true, Some(ticket.key));
            let (event, checkpoint) = (delivery.event.clone(), ticket.checkpoint.clone());
            self.links.push(Link { key: ticket.key, place, event, checkpoint });
        }
        self.settle(position);
        self.letters.push((delivery, reason));
    }

    /// Makes a delivery a dead letter without a call.
    pub fn record_uncalled(&mut self, queued: Queued, reason: &str) {
        queued.delivery.log_not_attempted(reason);
        self.record_letter(queued, reason.into());
    }

    /// Notes how a run's letter ended: delivered, or kept with the reason of its `failure`.
    pub fn finish_letter(&mut self, Letter { details, key, link, .. }: Letter, failure: Option<String>) {
        self.run_keys.extend(key.map(|key| (key, failure.is_none())));
        let Some(reason) = failure else {
            self.checkpoints.extend(link.iter().map(|link| (link.checkpoint.clone(), Checkpoint::Settled)));
            self.unlinked.extend(link);
            return self.redelivered.push(details.event_id);
        };
        self.failed_again.push((details, reason));
    }

    /// Writes the results, and deletes the backlog's `emptied` entries. After a failure, deliveries are made again.
    pub async fn write(
        mut self,
        store: &Store,
        webhook: &Webhook,
        emptied: &[String],
    ) -> (Written, Result<(), StoreError>) {
        let first_wait = self.retries.iter().map(|retry| retry.delay).min();
        self.count(store);
        let moved = (std::mem::take(&mut self.retries), std::mem::take(&mut self.forwarded));
        let ((), settled, renewed) = futures::join!(
            store.activity().record_ended(webhook, &self.attempts),
            self.settle_all(store, &webhook.id, moved, emptied),
            self.renew_letters(store, &webhook.id),
        );
        let written = Written {
            settled: self.settled,
            first_retry: first_wait.map(|wait| store.clock().now() + wait),
            redelivered: self.redelivered.len() as u64,
            failed_again: self.failed_again.len() as u64,
            run_keys: self.run_keys,
        };
        (written, settled.and(renewed))
    }

    /// Each step makes the next safe: until what follows from a delivery is stored, its entry is its only copy.
    async fn settle_all(
        &self,
        store: &Store,
        id: &WebhookId,
        (retries, forwarded): (Vec<Delayed>, Vec<Delivery>),
        emptied: &[String],
    ) -> Result<(), StoreError> {
        store.order().link(id, &self.links).await?;
        let letters: Vec<_> = self.letters.iter().map(|(delivery, reason)| (delivery, reason.as_str())).collect();
        let lane = store.queues().lane_for(id);
        let forwarded = Parcel::pack(forwarded, Packing::of_message(None, lane));
        futures::try_join!(
            store.backlog().put(id, retries),
            store.queues().send_parcels(lane, forwarded.into_iter().map(|parcel| (parcel, 0)).collect()),
            store.dead_letters().record(id, &letters),
        )?;
        store.order().save(id, &self.checkpoints).await?;
        futures::try_join!(
            store.backlog().remove(id, emptied),
            store.dead_letters().delete_many(id, &self.redelivered)
        )?;
        store.order().unlink(id, &self.unlinked).await
    }

    /// Moves the letters that failed again to the back, and with each the other letters of its key.
    async fn renew_letters(&self, store: &Store, id: &WebhookId) -> Result<(), StoreError> {
        let renewals = self.failed_again.iter().map(|(letter, reason)| store.dead_letters().renew(id, letter, reason));
        let renewals: Vec<_> = renewals.collect();
        stream::iter(renewals).buffer_unordered(RENEWALS_AT_ONCE).try_collect::<()>().await?;
        for (key, _) in self.run_keys.iter().filter(|(_, was_delivered)| !was_delivered) {
            store.order().move_back(id, *key).await?;
        }
        Ok(())
    }

    fn count(&self, store: &Store) {
        let (succeeded, failed) = EndedAttempt::count(&self.attempts);
        let redelivered = self.redelivered.len();
        store.metrics().count(&[
            (Metric::Delivered, succeeded.saturating_sub(redelivered)),
            (Metric::Redelivered, redelivered),
            (Metric::AttemptsFailed, failed),
        ]);
    }
}
