//! Each instance overwrites an item of its own, so writers never conflict and a repeated write counts nothing twice.

use std::collections::HashMap;
use std::sync::Arc;

use futures::TryStreamExt;
use futures::future::try_join_all;
use parking_lot::Mutex;
use tidings_domain::clock::{HOUR, Millis};
use tidings_domain::health::{Call, Snapshot, hour_of};
use tidings_domain::ids::WebhookId;
use tidings_domain::webhook::Webhook;

use super::Activity;
use crate::StoreError;
use crate::aws::{Item, sortable, unique_suffix};

const SHARDS: u32 = 8;
const KEPT: Millis = 30 * 24 * HOUR;
/// Bounds an instance's memory. A forgotten webhook begins a new item.
const MOST_WEBHOOKS: usize = 4096;

/// This instance's tallies.
#[derive(Default)]
pub(crate) struct Tallies {
    by_webhook: Mutex<HashMap<WebhookId, Arc<Counter>>>,
}

#[derive(Default)]
struct Counter {
    uncounted: Mutex<Vec<Call>>,
    /// Locked for the length of a write, so that the calls arriving meanwhile share the next.
    current: tokio::sync::Mutex<Option<(Item, Snapshot)>>,
}

impl Activity<'_> {
    pub(super) async fn tally(self, webhook: &Webhook, calls: Vec<Call>) -> Result<(), StoreError> {
        if calls.is_empty() {
            return Ok(());
        }
        let counter = self.counter(&webhook.id);
        counter.uncounted.lock().extend(calls);
        let mut current = counter.current.lock().await;
        let calls = std::mem::take(&mut *counter.uncounted.lock());
        if calls.is_empty() {
            return Ok(());
        }
        let now = self.store.now();
        let (key, snapshot) = match current.take().filter(|(_, snapshot)| snapshot.hour() >= hour_of(now)) {
            Some(this_hours) => current.insert(this_hours),
            None => current.insert(Box::pin(self.begin_hour(webhook, now)).await?),
        };
        for call in calls {
            snapshot.count(call, self.store.settings().health_window);
        }
        self.table().put(key.clone().with_json("body", snapshot)?.expiring(now + KEPT)).await
    }

    /// The snapshots of the hours from `first` to `last`, and always each shard's newest, which carry the latest calls.
    pub(super) async fn snapshots(
        self,
        webhook: &WebhookId,
        first: Millis,
        last: Millis,
    ) -> Result<Vec<Snapshot>, StoreError> {
        let now = self.store.now();
        let read_shard = |shard| async move {
            let query = self.table().query(partition(webhook, shard)).between("0", format!("{}~", sortable(last)));
            let mut items = query.descending(true).first_page(8).stream();
            let mut snapshots: Vec<Snapshot> = Vec::new();
            while let Some(item) = items.try_next().await?.filter(|item| item.is_live(now)) {
                let snapshot: Snapshot = item.json("body")?;
                if snapshots.first().is_some_and(|newest| snapshot.hour() < newest.hour().min(first)) {
                    break;
                }
                snapshots.push(snapshot);
            }
            Ok::<_, StoreError>(snapshots)
        };
        Ok(try_join_all((0..SHARDS).map(read_shard)).await?.into_iter().flatten().collect())
    }

    async fn begin_hour(self, webhook: &Webhook, now: Millis) -> Result<(Item, Snapshot), StoreError> {
        let earlier = self.snapshots(&webhook.id, Millis::MAX, Millis::MAX).await?;
        let sort_key = format!("{}#{}", sortable(hour_of(now)), unique_suffix());
        Ok((
            Item::key(partition(&webhook.id, fastrand::u32(..SHARDS)), sort_key),
            Snapshot::begin(now, &webhook.urls, &earlier),
        ))
    }

    fn counter(self, webhook: &WebhookId) -> Arc<Counter> {
        let mut counters = self.store.inner.tallies.by_webhook.lock();
        if counters.len() >= MOST_WEBHOOKS && !counters.contains_key(webhook) {
            counters.clear();
        }
        counters.entry(webhook.clone()).or_default().clone()
    }
}

fn partition(webhook: &WebhookId, shard: u32) -> String {
    format!("tallies#{webhook}#{shard}")
}
