//! The lease in a run's own record: only its holder writes the run's progress or its end.
//!
//! Cancelling a run is a write to that record too, which the holder sees at its next heartbeat.

use tidings_domain::ids::WebhookId;
use tidings_domain::run::{Backoff, FailedRedelivery, LEASE, Lease, Place, Run, Status};
use tidings_store::{Store, StoreError};

pub(super) struct RunLease<'a> {
    pub store: &'a Store,
    pub webhook: &'a WebhookId,
    pub worker: &'a str,
}

/// How far a run has come.
pub(super) struct RunProgress {
    pub actioned: u64,
    pub refused: u64,
    pub backoff: Backoff,
}

/// Why a worker gives a run up.
#[derive(Clone)]
pub(super) enum Ending {
    /// The next worker goes on from here.
    HandOver(Place),
    Completed,
    Failed(FailedRedelivery),
    /// Cancelled, out of time, in another worker's hands, or its webhook was paused or disabled.
    Stopped,
}

impl RunLease<'_> {
    /// Takes the webhook's run, if it is running and nobody holds it.
    pub async fn take(&self) -> Result<Option<Run>, StoreError> {
        let now = self.store.clock().now();
        let take = |run: Option<&Run>| {
            let run = run.filter(|run| run.needs_worker(now))?.clone();
            Some(Run { lease: Some(self.fresh_lease()), ..run })
        };
        let run = self.store.runs().update(self.webhook, take).await?;
        Ok(run.filter(|run| self.holds(run)))
    }

    /// Writes the progress and renews the lease. False if the run has ended or is no longer this worker's.
    pub async fn renew(&self, progress: &RunProgress) -> Result<bool, StoreError> {
        let run = self.change(progress, |run| run.lease = Some(self.fresh_lease())).await?;
        Ok(run.is_some_and(|run| self.holds(&run) && run.is_running(self.store.clock().now())))
    }

    pub async fn release(&self, progress: &RunProgress, ending: &Ending) -> Result<(), StoreError> {
        let now = self.store.clock().now();
        let end = |run: &mut Run| {
            run.lease = None;
            match ending {
                Ending::HandOver(place) => run.place = place.clone(),
                Ending::Completed => run.end(Status::Completed, now),
                Ending::Stopped => run.end(Status::Cancelled, now),
                Ending::Failed(failure) => {
                    run.failure = Some(failure.clone());
                    run.end(Status::Failed, now);
                }
            }
        };
        if let Some(run) = self.change(progress, end).await?.filter(|run| !run.is_running(now)) {
            tracing::info!(webhook = %self.webhook, status = ?run.status, actioned = run.actioned, "run ended");
        }
        Ok(())
    }

    /// Changes the stored run, if this worker still holds it.
    async fn change(&self, progress: &RunProgress, change: impl Fn(&mut Run)) -> Result<Option<Run>, StoreError> {
        let apply = |run: Option<&Run>| {
            let run = run.filter(|run| self.holds(run))?.clone();
            let RunProgress { actioned, refused, backoff } = *progress;
            let mut run = Run { actioned, refused, backoff, ..run };
            change(&mut run);
            Some(run)
        };
        self.store.runs().update(self.webhook, apply).await
    }

    fn fresh_lease(&self) -> Lease {
        Lease { worker: self.worker.into(), until: self.store.clock().now() + LEASE }
    }

    fn holds(&self, run: &Run) -> bool {
        run.lease.as_ref().is_some_and(|lease| lease.worker == self.worker)
    }
}
