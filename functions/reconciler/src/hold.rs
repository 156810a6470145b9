//! A worker's hold on a run: taking the lease, keeping it, and giving it back.

use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::ids::WebhookId;
use tidings_domain::run::{Failure, LEASE, Lease, Place, Run, Status};
use tidings_store::{Store, StoreError};

/// How often progress is written, which also renews the lease and shows a cancellation.
pub(crate) const BEAT: Millis = SECOND;

pub(crate) struct Hold {
    store: Store,
    webhook: WebhookId,
    worker: String,
    /// The run as it was when taken, but for `actioned`, which the worker counts on.
    pub run: Run,
    last_beat: Millis,
}

/// How a slice ended.
pub(crate) enum Ending {
    /// The run goes on from here.
    HandOn(Place),
    Completed,
    Failed(Failure),
    /// Cancelled, paused, deleted, out of time, or in another worker's hands.
    Stopped,
}

impl Hold {
    /// Takes the webhook's run, if it is running and nobody holds it.
    pub async fn take(store: &Store, webhook: &WebhookId) -> Result<Option<Self>, StoreError> {
        let worker = uuid::Uuid::new_v4().to_string();
        let now = store.clock().now();
        let take = |run: Option<&Run>| {
            let run = run.filter(|run| run.needs_worker(now))?.clone();
            Some(Run { lease: Some(Lease { worker: worker.clone(), until: now + LEASE }), ..run })
        };
        let run = store.runs().update(webhook, take).await?.filter(|run| is_held_by(run, &worker));
        Ok(run.map(|run| Self { store: store.clone(), webhook: webhook.clone(), worker, run, last_beat: now }))
    }

    pub fn beat_is_due(&self) -> bool {
        self.store.clock().now() - self.last_beat >= BEAT
    }

    /// Writes the progress and renews the lease. False if the run has ended or is no longer this worker's.
    pub async fn beat(&mut self) -> Result<bool, StoreError> {
        self.last_beat = self.store.clock().now();
        let lease = Lease { worker: self.worker.clone(), until: self.last_beat + LEASE };
        let run = self.change(|run| run.lease = Some(lease.clone())).await?;
        Ok(run.is_some_and(|run| is_held_by(&run, &self.worker) && run.is_running(self.store.clock().now())))
    }

    /// Gives the run back, and asks for the next worker if it goes on.
    pub async fn release(self, ending: Ending) -> Result<(), StoreError> {
        let now = self.store.clock().now();
        let end = |run: &mut Run| {
            run.lease = None;
            match &ending {
                Ending::HandOn(place) => run.place = place.clone(),
                Ending::Completed => run.end(Status::Completed, now),
                Ending::Stopped => run.end(Status::Cancelled, now),
                Ending::Failed(failure) => {
                    run.failure = Some(failure.clone());
                    run.end(Status::Failed, now);
                }
            }
        };
        let Some(run) = self.change(end).await?.filter(|run| run.id == self.run.id && run.lease.is_none()) else {
            return Ok(());
        };
        if run.is_running(now) {
            return self.store.queues().nudge(&self.webhook).await;
        }
        tracing::info!(webhook = %self.webhook, status = ?run.status, actioned = run.actioned, "run ended");
        Ok(())
    }

    /// Changes the stored run, if this worker still holds it.
    async fn change(&self, change: impl Fn(&mut Run)) -> Result<Option<Run>, StoreError> {
        let apply = |run: Option<&Run>| {
            let mut run = run.filter(|run| is_held_by(run, &self.worker))?.clone();
            run.actioned = self.run.actioned;
            change(&mut run);
            Some(run)
        };
        self.store.runs().update(&self.webhook, apply).await
    }
}

fn is_held_by(run: &Run, worker: &str) -> bool {
    run.lease.as_ref().is_some_and(|lease| lease.worker == worker)
}
