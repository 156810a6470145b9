//! Each webhook's current or last run: the item `run#{webhook}` in the activity table.

use tidings_domain::clock::{DAY, MINUTE, Millis};
use tidings_domain::ids::WebhookId;
use tidings_domain::run::{Arguments, RESULT_KEPT, Run, Status, Trigger};
use tidings_domain::webhook::Webhook;

use crate::aws::Item;
use crate::record::Record;
use crate::{Store, StoreError};

/// The record outlives its result while it says when the last automatic run began.
const LONGEST_INTERVAL: Millis = 366 * DAY;

/// The runs.
#[derive(Clone, Copy)]
pub struct Runs<'a> {
    pub(crate) store: &'a Store,
}

impl<'a> Runs<'a> {
    /// The webhook's current or last run. Show it through [`Run::state`], which hides an old result.
    pub async fn get(self, webhook: &WebhookId) -> Result<Option<Run>, StoreError> {
        Ok(self.record(webhook).read().await?.map(|stamped| stamped.value))
    }

    /// Starts a run and asks for a worker. If one is running, or an automatic one is not due, gives the last instead.
    ///
    /// The caller makes sure that the webhook is not paused.
    pub async fn start(self, webhook: &Webhook, trigger: Trigger, arguments: Arguments) -> Result<Run, StoreError> {
        let interval = Millis::from(webhook.notification.deadletters.flush_interval_mins) * MINUTE;
        let stands = |run: &Run| {
            let now = self.store.now();
            run.is_running(now) || (trigger == Trigger::Automatic && !run.automatic_is_due(interval, now))
        };
        let before = self.get(&webhook.id).await?;
        if let Some(run) = before.clone().filter(stands) {
            return Ok(run);
        }
        // The watchlist lets a tick resume the run, should the nudge or its worker be lost.
        self.store.watchlist().watch(&webhook.id).await?;
        let waiting = self.store.dead_letters().count_in(&webhook.id, arguments.times()).await?.count;
        // A run that began since the first look is a simultaneous flush's, even if it has already ended.
        let is_simultaneous = |run: &Run| before.as_ref().is_none_or(|before| before.id != run.id);
        let begin = |last: Option<&Run>| match last {
            Some(last) if stands(last) || is_simultaneous(last) => None,
            _ => Some(Run {
                began_disabled: !webhook.notification.enabled,
                ..Run::begin(trigger, arguments.clone(), waiting, last, self.store.now())
            }),
        };
        let run = self.update(&webhook.id, begin).await?.ok_or(StoreError::Unreadable("run"))?;
        if run.needs_worker(self.store.now())
            && let Err(error) = self.store.queues().nudge(&webhook.id).await
        {
            tracing::warn!(webhook = %webhook.id, %error, "a run waits for the next tick to find it a worker");
        }
        Ok(run)
    }

    /// Cancels the run if it is running. Its worker starts no call once it has noticed, within about a second.
    pub async fn cancel(self, webhook: &WebhookId) -> Result<Option<Run>, StoreError> {
        let cancel = |run: Option<&Run>| {
            let mut run = run.filter(|run| run.is_running(self.store.now()))?.clone();
            run.end(Status::Cancelled, self.store.now());
            Some(run)
        };
        self.update(webhook, cancel).await
    }

    /// Replaces the run by what `change` makes of it, if anything, and gives the run as it then stands.
    ///
    /// `change` is asked again when another writer came between.
    pub async fn update(
        self,
        webhook: &WebhookId,
        change: impl Fn(Option<&Run>) -> Option<Run>,
    ) -> Result<Option<Run>, StoreError> {
        self.record(webhook).update(change, expiry).await
    }

    fn record(self, webhook: &WebhookId) -> Record<'a> {
        Record { table: &self.store.inner.activity, key: Item::key(format!("run#{webhook}"), "-"), name: "a run" }
    }
}

fn expiry(run: &Run) -> Millis {
    let result_ends = run.finished.unwrap_or(run.deadline()) + RESULT_KEPT;
    run.last_automatic.map_or(result_ends, |began| result_ends.max(began + LONGEST_INTERVAL))
}
