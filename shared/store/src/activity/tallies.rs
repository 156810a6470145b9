//! The tallies of a webhook's calls, from which its health and statistics are worked out.
//!
//! Each instance overwrites an item of its own for each hour, and readers add the items up. So writers never conflict,
//! and a repeated write counts nothing twice.

use std::collections::HashMap;
use std::sync::Arc;

use futures::TryStreamExt;
use futures::future::try_join_all;
use parking_lot::Mutex;
use tidings_domain::clock::{HOUR, Millis};
use tidings_domain::health::{Bearing, Call, Snapshot, hour_of};
use tidings_domain::ids::WebhookId;
use tidings_domain::webhook::Webhook;

use super::Activity;
use crate::StoreError;
use crate::aws::{Item, sortable, unique_suffix};

const SHARDS: u32 = 8;
const KEPT: Millis = 30 * 24 * HOUR;
/// What is left of 1 KB beside the keys and the other attributes.
const BODY_IN_ONE_WRITE_UNIT: usize = 900;
/// The most memory for an instance's tallies. When it is full they are forgotten, and each begins a new item.
const CAPACITY_BYTES: usize = 16 << 20;
/// More than the tallies of one URL take, apart from the URL itself.
const BYTES_FOR_A_URL: usize = 4096;

/// This instance's tallies.
#[derive(Default)]
pub(crate) struct Tallies {
    counters: Mutex<Counters>,
}

#[derive(Default)]
struct Counters {
    by_webhook: HashMap<WebhookId, Arc<Counter>>,
    bytes: usize,
}

#[derive(Default)]
struct Counter {
    uncounted: Mutex<Vec<(Call, Bearing)>>,
    /// Locked for the length of a write, so that the calls arriving meanwhile share the next.
    current: tokio::sync::Mutex<Option<(Item, Snapshot)>>,
}

impl Activity<'_> {
    pub(super) async fn tally(self, webhook: &Webhook, calls: Vec<(Call, Bearing)>) -> Result<(), StoreError> {
        if calls.is_empty() {
            return Ok(());
        }
        let counter = self.counter(webhook);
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
        for (call, bearing) in calls {
            snapshot.count_as(call, bearing, self.store.settings().health_window);
        }
        if webhook.options.sensitive_urls {
            // The hour may have begun before the URLs became sensitive.
            snapshot.rename_urls(|key| webhook.tally_key(key));
        }
        let stored = snapshot.compact(self.store.settings().health_window, BODY_IN_ONE_WRITE_UNIT);
        self.table().impatient().put(key.clone().with_json("body", &stored)?.expiring(now + KEPT)).await
    }

    /// Like [`Activity::snapshots`], with the tallies under the keys that the webhook's URLs have now.
    pub(super) async fn current_snapshots(
        self,
        webhook: &Webhook,
        first: Millis,
        last: Millis,
    ) -> Result<Vec<Snapshot>, StoreError> {
        let mut snapshots = self.snapshots(&webhook.id, first, last).await?;
        for snapshot in &mut snapshots {
            snapshot.rename_urls(|key| webhook.tally_key(key));
        }
        Ok(snapshots)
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

    /// Whether the webhook has had no call in this hour or the last. If so, its next call wakes its watchlist entry.
    pub async fn is_silent(self, webhook: &WebhookId) -> Result<bool, StoreError> {
        let newest = self.snapshots(webhook, Millis::MAX, Millis::MAX).await?;
        Ok(is_silent(&newest, self.store.now()))
    }

    async fn begin_hour(self, webhook: &Webhook, now: Millis) -> Result<(Item, Snapshot), StoreError> {
        let earlier = self.current_snapshots(webhook, Millis::MAX, Millis::MAX).await?;
        if is_silent(&earlier, now) {
            self.store.watchlist().wake(&webhook.id).await?;
        }
        let sort_key = format!("{}#{}", sortable(hour_of(now)), unique_suffix());
        Ok((
            Item::key(partition(&webhook.id, fastrand::u32(..SHARDS)), sort_key),
            Snapshot::begin(now, &webhook.tally_keys(), &earlier),
        ))
    }

    fn counter(self, webhook: &Webhook) -> Arc<Counter> {
        let mut counters = self.store.inner.tallies.counters.lock();
        if let Some(counter) = counters.by_webhook.get(&webhook.id) {
            return counter.clone();
        }
        let bytes: usize = webhook.urls.iter().map(|url| url.len() + BYTES_FOR_A_URL).sum();
        if counters.bytes + bytes > CAPACITY_BYTES {
            *counters = Counters::default();
        }
        counters.bytes += bytes;
        counters.by_webhook.entry(webhook.id.clone()).or_default().clone()
    }
}

fn is_silent(snapshots: &[Snapshot], now: Millis) -> bool {
    snapshots.iter().all(|snapshot| snapshot.hour() < hour_of(now) - HOUR)
}

fn partition(webhook: &WebhookId, shard: u32) -> String {
    format!("tallies#{webhook}#{shard}")
}
