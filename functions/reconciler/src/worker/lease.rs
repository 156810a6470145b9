//! A worker's lease on its webhook: taking it, renewing it with a heartbeat, and giving it up.

use std::sync::Arc;

use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::delivery::MAX_WAIT_SECONDS;
use tidings_domain::ids::WebhookId;
use tidings_domain::run::{LEASE, Lease};
use tidings_domain::webhook::Webhook;
use tidings_domain::worker::{Departure, HEARTBEAT, Progress, Roster, Share};
use tidings_store::backlog::shard_of_entry;
use tidings_store::{Store, StoreError};

use super::run::RunFeed;
use super::run_lease::{Ending, RunLease, RunProgress};

/// No call starts later than this after the lease was last renewed.
const CALLS_START_WITHIN: Millis = 5 * HEARTBEAT;

#[derive(Clone)]
pub(super) struct WorkerLease {
    store: Store,
    webhook: WebhookId,
    worker: String,
    pub share: Share,
    confirmed_until: Millis,
}

/// What a worker writes down for whoever comes after it.
pub(super) struct Report {
    pub last_call: Option<Millis>,
    pub progress: Progress,
    pub run: Option<RunProgress>,
    /// Set if the worker gives the run up.
    pub run_ending: Option<Ending>,
}

/// What a heartbeat found.
pub(super) struct Standing {
    /// False if the lease is lost, or all workers must make way.
    pub may_stay: bool,
    /// `None` if it was deleted.
    pub webhook: Option<Arc<Webhook>>,
    /// Whether the reported run goes on, in this worker's hands.
    pub holds_run: bool,
    pub new_run: Option<Box<RunFeed>>,
}

impl WorkerLease {
    /// The lease, if there was a vacancy, and the roster as it then stands.
    pub async fn join(store: &Store, webhook: &Webhook) -> Result<(Option<Self>, Roster), StoreError> {
        let (worker, now) = (uuid::Uuid::new_v4().to_string(), store.clock().now());
        let lease = Lease { worker: worker.clone(), until: now + lease_length(webhook) };
        let roster = store.rosters().update(&webhook.id, |roster| roster.join(lease.clone(), now).is_some()).await?;
        let mut lease = roster.share_of(&worker).map(|share| Self {
            store: store.clone(),
            webhook: webhook.id.clone(),
            worker,
            share,
            confirmed_until: now,
        });
        lease.iter_mut().for_each(|lease| lease.confirm(now, store.clock().now()));
        Ok((lease, roster))
    }

    /// Notes a renewal that began and ended at these instants.
    pub fn confirm(&mut self, began: Millis, ended: Millis) {
        self.confirmed_until = (began + CALLS_START_WITHIN).min(ended + 2 * HEARTBEAT);
    }

    /// Whether the last heartbeat is recent enough to call on: the lease holds, and the settings are current.
    pub fn is_confirmed(&self, now: Millis) -> bool {
        now < self.confirmed_until
    }

    /// Takes the webhook's run, if it needs a worker and this is the one to serve it.
    pub async fn take_run(&self, webhook: &Webhook) -> Result<Option<RunFeed>, StoreError> {
        if self.share.slot != 0 {
            return Ok(None);
        }
        let Some(run) = self.run_lease().take().await? else { return Ok(None) };
        let has_choice = webhook.urls.len() > 1;
        let failing_urls = if has_choice { self.store.activity().health(webhook).await?.failing_urls } else { vec![] };
        Ok(Some(RunFeed::new(&self.store, &webhook.id, run, failing_urls)))
    }

    /// Renews the leases, writes the progress, and reads what may have changed.
    pub async fn heartbeat(self, known: Arc<Webhook>, report: Report, takes_run: bool) -> Result<Standing, StoreError> {
        let until = self.store.clock().now() + lease_length(&known);
        let renewed = Lease { worker: self.worker.clone(), until };
        let renew = self.update(&report, |roster| roster.renew(&renewed));
        let tend_run = async {
            let holds_run = self.report_run(&report).await?;
            Ok((holds_run, if takes_run { self.take_run(&known).await? } else { None }))
        };
        let (roster, run, webhook) =
            futures::join!(renew, tend_run, self.store.webhooks().get_for_delivery(&self.webhook));
        let (roster, (holds_run, new_run)) = (roster?, run?);
        let may_stay = roster.share_of(&self.worker).is_some() && !roster.is_regrouping();
        Ok(Standing { may_stay, webhook: webhook?, holds_run, new_run: new_run.map(Box::new) })
    }

    /// Gives the leases up. Returns the instant for which a nudge must be queued, if one must.
    pub async fn leave(&self, report: &Report, departure: Departure) -> Result<Option<Millis>, StoreError> {
        let run_reported = self.report_run(report).await;
        let now = self.store.clock().now();
        let departure = departure.no_later_than(now + Millis::from(MAX_WAIT_SECONDS) * SECOND);
        let mut nudge_at = None;
        self.update(report, |roster| nudge_at = roster.leave(&self.worker, departure, now)).await?;
        run_reported.map(|_| nudge_at)
    }

    /// Whether the run goes on in this worker's hands.
    async fn report_run(&self, report: &Report) -> Result<bool, StoreError> {
        match (&report.run, &report.run_ending) {
            (Some(progress), Some(ending)) => self.run_lease().release(progress, ending).await.map(|()| false),
            (Some(progress), None) => self.run_lease().renew(progress).await,
            (None, _) => Ok(false),
        }
    }

    /// Writes the report into the roster and makes `change`, if this worker is still on it.
    async fn update(&self, report: &Report, mut change: impl FnMut(&mut Roster)) -> Result<Roster, StoreError> {
        let apply = |roster: &mut Roster| {
            let is_member = roster.share_of(&self.worker).is_some();
            if is_member {
                roster.last_call = report.last_call.map(|own| roster.last_call.map_or(own, |other| own.max(other)));
                roster.progress.retain(|key, _| !self.share.owns(shard_of_entry(key)));
                roster.progress.extend(report.progress.clone());
                change(roster);
            }
            is_member
        };
        self.store.rosters().update(&self.webhook, apply).await
    }

    fn run_lease(&self) -> RunLease<'_> {
        RunLease { store: &self.store, webhook: &self.webhook, worker: &self.worker }
    }
}

/// Under `maxConcurrency` the lease outlasts every call made on it, so that a successor's calls cannot overlap them.
fn lease_length(webhook: &Webhook) -> Millis {
    let last_call_ends = CALLS_START_WITHIN + Millis::from(webhook.delivery.timeout_seconds) * SECOND;
    if webhook.delivery.max_concurrency.is_some() { LEASE.max(last_call_ends) } else { LEASE }
}
