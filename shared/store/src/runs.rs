//! Each webhook's current or last run: the item `run#{webhook}` in the activity table.

use tidings_domain::clock::{DAY, MINUTE, Millis};
use tidings_domain::ids::WebhookId;
use tidings_domain::run::{Arguments, RESULT_KEPT, Run, Status, Trigger};
use tidings_domain::webhook::Webhook;

use crate::aws::{Condition, Item, back_off, text, unique_suffix};
use crate::{Store, StoreError};

const WRITE_TRIES: u32 = 10;
/// The record outlives its result while it says when the last automatic run began.
const LONGEST_INTERVAL: Millis = 366 * DAY;

/// The runs.
#[derive(Clone, Copy)]
pub struct Runs<'a> {
    pub(crate) store: &'a Store,
}

impl Runs<'_> {
    /// The webhook's current or last run. Show it through [`Run::state`], which hides an old result.
    pub async fn get(self, webhook: &WebhookId) -> Result<Option<Run>, StoreError> {
        Ok(self.read(webhook).await?.map(|(_, run)| run))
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
            _ => Some(Run::begin(trigger, arguments.clone(), waiting, last, self.store.now())),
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
        let stamp = unique_suffix();
        for tried in 0..WRITE_TRIES {
            back_off(tried).await;
            let (read_stamp, current) = self.read(webhook).await?.unzip();
            // A write whose answer was lost is refused when the SDK repeats it.
            if read_stamp.as_ref() == Some(&stamp) {
                return Ok(current);
            }
            let Some(next) = change(current.as_ref()) else { return Ok(current) };
            let result_ends = next.finished.unwrap_or(next.deadline()) + RESULT_KEPT;
            let expires = next.last_automatic.map_or(result_ends, |began| result_ends.max(began + LONGEST_INTERVAL));
            let item = key(webhook).with_text("stamp", &stamp).with_json("body", &next)?.expiring(expires);
            let unchanged = match read_stamp {
                Some(read) => Condition::new("stamp = :read").with(":read", text(read)),
                None => Condition::new("attribute_not_exists(pk)"),
            };
            if self.store.inner.activity.put_if(item, unchanged).await? {
                return Ok(Some(next));
            }
        }
        Err(StoreError::Contended("a run"))
    }

    async fn read(self, webhook: &WebhookId) -> Result<Option<(String, Run)>, StoreError> {
        let item = self.store.inner.activity.get(key(webhook)).await?;
        item.map(|item| Ok((item.text("stamp")?.to_string(), item.json("body")?))).transpose()
    }
}

fn key(webhook: &WebhookId) -> Item {
    Item::key(format!("run#{webhook}"), "-")
}
