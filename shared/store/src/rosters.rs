//! Who works for each webhook: the item `roster#{webhook}` in the activity table.

use std::collections::HashMap;

use parking_lot::Mutex;
use tidings_domain::clock::{DAY, Millis, SECOND};
use tidings_domain::ids::WebhookId;
use tidings_domain::worker::Roster;

use crate::aws::Item;
use crate::record::Record;
use crate::{Store, StoreError};

const KEPT: Millis = 7 * DAY;
/// An instance trusts a nudge of its own for this long, should no worker have come of it.
const NUDGE_TRUSTED: Millis = 5 * SECOND;

/// The rosters.
#[derive(Clone, Copy)]
pub struct Rosters<'a> {
    pub(crate) store: &'a Store,
}

/// This instance's latest nudges: when, and at which stamp of the roster.
#[derive(Default)]
pub(crate) struct SentNudges {
    by_webhook: Mutex<HashMap<WebhookId, (Millis, Option<String>)>>,
}

impl<'a> Rosters<'a> {
    pub async fn get(self, webhook: &WebhookId) -> Result<Roster, StoreError> {
        Ok(self.record(webhook).read().await?.map(|stamped| stamped.value).unwrap_or_default())
    }

    /// Lets `change` alter the roster and say whether it did. Gives the roster as it then stands.
    ///
    /// `change` is asked again when another writer came between.
    pub async fn update(
        self,
        webhook: &WebhookId,
        mut change: impl FnMut(&mut Roster) -> bool,
    ) -> Result<Roster, StoreError> {
        let changed = |stored: Option<&Roster>| {
            let mut roster = stored.cloned().unwrap_or_default();
            change(&mut roster).then_some(roster)
        };
        Ok(self.record(webhook).update(changed, |_| self.store.now() + KEPT).await?.unwrap_or_default())
    }

    /// Makes sure that a worker will read what has just been added to the webhook's backlog.
    pub(crate) async fn wake(self, webhook: &WebhookId) -> Result<(), StoreError> {
        let (stamp, roster) = self.record(webhook).read::<Roster>().await?.map(|it| (it.stamp, it.value)).unzip();
        let (sent, now) = (&self.store.inner.sent_nudges.by_webhook, self.store.now());
        // A worker that joins changes the stamp, so at the same stamp the earlier nudge's worker is still to come.
        let is_coming = |(at, stamp_then): &(Millis, Option<String>)| now - at < NUDGE_TRUSTED && *stamp_then == stamp;
        if !roster.unwrap_or_default().needs_nudge(now) || sent.lock().get(webhook).is_some_and(is_coming) {
            return Ok(());
        }
        self.store.queues().nudge(webhook).await?;
        let mut sent = sent.lock();
        sent.retain(|_, (at, _)| now - *at < NUDGE_TRUSTED);
        sent.insert(webhook.clone(), (now, stamp));
        Ok(())
    }

    /// Brings back a worker that has left for a long wait, so that a change to its webhook holds at once.
    ///
    /// The change is saved whatever happens here, and a tick makes up for a failure.
    pub async fn announce_change(self, webhook: &WebhookId) {
        let nudge = async {
            let is_away = self.get(webhook).await?.is_away(self.store.now());
            if is_away { self.store.queues().nudge(webhook).await } else { Ok(()) }
        };
        if let Err(error) = nudge.await {
            tracing::warn!(%webhook, %error, "a worker learns of a change only at the next tick");
        }
    }

    fn record(self, webhook: &WebhookId) -> Record<'a> {
        Record { table: &self.store.inner.activity, key: Item::key(format!("roster#{webhook}"), "-"), name: "a roster" }
    }
}
