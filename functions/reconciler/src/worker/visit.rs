//! What a nudge brings about: a worker joins, works, and leaves without losing a wake-up.
//!
//! Whoever adds work writes it first, and then nudges unless a worker holds the lease. A worker gives the lease up
//! first, and then looks for work once more. Whichever comes second sees the other, so no work is left unseen.

use std::collections::HashSet;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::ids::WebhookId;
use tidings_domain::webhook::Webhook;
use tidings_domain::worker::{Departure, Roster, Scheduler, Share};
use tidings_store::queue::Nudge;
use tidings_store::{Store, StoreError};

use super::backlog::BacklogFeed;
use super::lease::{Report, WorkerLease};
use super::{Chore, Worker};
use crate::Reconciler;

/// Where deliveries come more often than this, staying costs less than being nudged for each.
const LINGER: Millis = SECOND / 2;
/// How long to wait after a fault of AWS.
const RETRY_AFTER: Millis = 2 * SECOND;
const ENTRIES_IN_A_DELETE: usize = 200;

/// Works for the nudged webhook, if it has room for a worker.
pub(crate) async fn visit(reconciler: &Reconciler, nudge: &Nudge) -> Result<(), StoreError> {
    let (store, id) = (&reconciler.store, &nudge.webhook);
    let Some(webhook) = store.webhooks().get(id).await? else { return discard_work(store, id).await };
    let (lease, roster) = WorkerLease::join(store, &webhook).await?;
    let Some(lease) = lease else {
        // The holder may be dead. One more look when its lease lapses is sooner than the next tick.
        return match roster.held_until().filter(|_| !nudge.is_second_look) {
            Some(lapses) => store.queues().nudge_at(&nudge.second_look(), lapses).await,
            None => Ok(()),
        };
    };
    let mut worker = Worker::new(reconciler, webhook, lease, roster.clone());
    if let Err(error) = worker.begin(&roster).await {
        worker.fault = Some(error);
        worker.hand_over(1);
    }
    let departure = worker.work().await;
    worker.into_exit(departure).leave().await
}

/// Ends the run and empties the backlog of a webhook that was deleted.
async fn discard_work(store: &Store, id: &WebhookId) -> Result<(), StoreError> {
    store.runs().cancel(id).await?;
    let keys = store.backlog().entries(id, Share::WHOLE, 0).map_ok(|entry| entry.key);
    let mut chunks = keys.try_chunks(ENTRIES_IN_A_DELETE).map_err(|failure| failure.1);
    while let Some(keys) = chunks.next().await {
        store.backlog().remove(id, &keys?).await?;
    }
    Ok(())
}

impl Worker {
    fn new(reconciler: &Reconciler, webhook: Arc<Webhook>, lease: WorkerLease, roster: Roster) -> Self {
        let now = reconciler.store.clock().now();
        let was_just_here = roster.left_at.is_some_and(|left| now - left < LINGER);
        Self {
            scheduler: Scheduler::new(webhook.limits().of(lease.share), roster.last_call),
            backlog: BacklogFeed::new(reconciler.store.clone(), &webhook, lease.share, roster.progress),
            run: None,
            ledger: Default::default(),
            tasks: Default::default(),
            heartbeat: Chore { began: now, is_running: false },
            write: Chore { began: now, is_running: false },
            began: now,
            last_call_ended: None,
            lingers: if was_just_here && (webhook.has_backlog() || webhook.delivery.batch.is_some()) {
                LINGER
            } else {
                0
            },
            leaving: None,
            fault: None,
            reconciler: reconciler.clone(),
            webhook,
            lease,
        }
    }

    async fn begin(&mut self, roster: &Roster) -> Result<(), StoreError> {
        if roster.vacancy(self.now()).is_some() {
            self.reconciler.store.queues().nudge(&self.webhook.id).await?;
        }
        self.run = self.lease.take_run(&self.webhook).await?;
        Ok(())
    }

    fn into_exit(self, departure: Departure) -> Exit {
        let had_fault = self.fault.is_some();
        Exit {
            report: self.report(self.run.as_ref().map(|run| run.parting(had_fault))),
            backlog_due: self.backlog.next_due(),
            entries_read: self.backlog.keys_in_hand(),
            run: self.run.map(|run| run.id().to_owned()),
            made_a_call: self.last_call_ended.is_some(),
            store: self.reconciler.store,
            webhook: self.webhook,
            lease: self.lease,
            fault: self.fault,
            departure,
        }
    }
}

/// A worker that has finished, and what it knew at that moment.
struct Exit {
    store: Store,
    webhook: Arc<Webhook>,
    lease: WorkerLease,
    departure: Departure,
    report: Report,
    backlog_due: Option<Millis>,
    /// The entries that it read and leaves, since their deliveries wait behind a retry.
    entries_read: HashSet<Arc<str>>,
    /// The id of the run that it hands on.
    run: Option<String>,
    made_a_call: bool,
    fault: Option<StoreError>,
}

impl Exit {
    async fn leave(self) -> Result<(), StoreError> {
        let (queues, nudge) = (self.store.queues(), Nudge::new(&self.webhook.id));
        let left = self.lease.leave(&self.report, self.departure).await;
        if let Some(fault) = self.fault {
            // A fault that let no call through may last, so a tick tries again, not an endless chain of nudges.
            if self.made_a_call {
                queues.nudge_at(&nudge, self.store.clock().now() + RETRY_AFTER).await?;
            }
            return Err(fault);
        }
        if let Some(instant) = left? {
            queues.nudge_at(&nudge, instant).await?;
        }
        if self.work_came_meanwhile().await? {
            queues.nudge(&self.webhook.id).await?;
        }
        Ok(())
    }

    /// Whether a delivery, a run or a change of settings came that the departure did not reckon with.
    async fn work_came_meanwhile(&self) -> Result<bool, StoreError> {
        let (store, id) = (&self.store, &self.webhook.id);
        let reckoned_from = match self.departure {
            Departure::HandOver { .. } => return Ok(false),
            Departure::Resting(_) => Millis::MIN,
            Departure::Until(_) | Departure::Done => self.backlog_due.unwrap_or(Millis::MAX),
        };
        let (earliest, run, webhook) = futures::try_join!(
            store.backlog().earliest_but(id, &self.entries_read),
            store.runs().get(id),
            store.webhooks().get(id)
        )?;
        Ok(earliest.is_some_and(|due| due < reckoned_from)
            || run.is_some_and(|run| run.needs_worker(store.clock().now()) && Some(run.id) != self.run)
            || webhook.is_none_or(|webhook| webhook.modified != self.webhook.modified))
    }
}
