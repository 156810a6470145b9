//! What has come in through each source, in the activity table. No event depends on it.
//!
//! | `pk` | `sk` | holds |
//! |---|---|---|
//! | `source#{id}#{0..4}` | `-` | a share of the counts, and the last event that was added to them |
//! | `source#{id}#rejections` | `{time}#{event}` | a rejection |

use futures::future::try_join_all;
use serde::{Deserialize, Serialize};
use tidings_domain::clock::{DAY, Millis};
use tidings_domain::ids::EventId;
use tidings_domain::source::{Rejection, SourceId};

use crate::aws::{Condition, Item, VERSION, number, sortable, text};
use crate::{Sources, StoreError};

const SHARDS: u32 = 4;
/// Counts outlast their last change by this long, and so in the end follow a deleted source.
const COUNTS_KEPT: Millis = 400 * DAY;
const REJECTIONS_SHOWN: usize = 20;

/// What a source has taken in since it was created.
#[derive(Clone, Debug, Default, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SourceCounts {
    /// The events that were new.
    pub accepted: u64,
    pub duplicates: u64,
    /// What was kept as `tidings.rejected` events.
    pub rejected: u64,
    /// The latest that was accepted.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub last_event: Option<LastEvent>,
}

/// The latest event from a source. Its fields are a stored format.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct LastEvent {
    pub id: EventId,
    /// Cut to 200 characters.
    pub event_type: Option<String>,
    /// When it arrived, in epoch milliseconds.
    #[schema(value_type = i64)]
    pub received: Millis,
}

impl Sources<'_> {
    /// Adds one request's outcome. A failure is only logged, since the events are safe.
    pub async fn record(self, id: &SourceId, counts: &SourceCounts, rejections: &[Rejection]) {
        let table = self.store.inner.activity.impatient();
        let expires = self.store.now() + self.store.settings().retention;
        let listed = async {
            let item = |rejection: &Rejection| {
                let key = Item::key(rejections_of(id), format!("{}#{}", sortable(rejection.time), rejection.event_id));
                key.expiring(expires).with_json("body", rejection)
            };
            table.put_many(rejections.iter().take(REJECTIONS_SHOWN).map(item).collect::<Result<_, _>>()?).await
        };
        let (added, listed) = futures::join!(self.add(id, counts), listed);
        if let Err(error) = added.and(listed) {
            tracing::warn!(source = %id, %error, "a source's counts or rejections could not be written");
        }
    }

    async fn add(self, id: &SourceId, counts: &SourceCounts) -> Result<(), StoreError> {
        let count = |count: u64| number(count.try_into().unwrap_or(i64::MAX));
        let mut values = Condition::new("")
            .with(":accepted", count(counts.accepted))
            .with(":duplicates", count(counts.duplicates))
            .with(":rejected", count(counts.rejected))
            .with(":v", number(VERSION))
            .with(":expires", number((self.store.now() + COUNTS_KEPT) / 1000));
        let mut update =
            "ADD accepted :accepted, duplicates :duplicates, rejected :rejected SET v = :v, expires = :expires"
                .to_owned();
        if let Some(last) = &counts.last_event {
            let json = serde_json::to_string(last).map_err(StoreError::unencodable("last event"))?;
            values = values.with(":last", text(json));
            update.push_str(", lastEvent = :last");
        }
        let key = shard(id, fastrand::u32(..SHARDS));
        self.store.inner.activity.impatient().update_if(key, &update, values).await.map(drop)
    }

    pub async fn counts(self, id: &SourceId) -> Result<SourceCounts, StoreError> {
        let shards = try_join_all((0..SHARDS).map(|index| self.store.inner.activity.get(shard(id, index)))).await?;
        let mut counts = SourceCounts::default();
        for item in shards.iter().flatten() {
            counts.accepted += item.number("accepted")?.unsigned_abs();
            counts.duplicates += item.number("duplicates")?.unsigned_abs();
            counts.rejected += item.number("rejected")?.unsigned_abs();
        }
        let last_events = shards.iter().flatten().filter_map(|item| item.json::<LastEvent>("lastEvent").ok());
        counts.last_event = last_events.max_by_key(|last| last.received);
        Ok(counts)
    }

    /// The latest rejections, newest first.
    pub async fn rejections(self, id: &SourceId) -> Result<Vec<Rejection>, StoreError> {
        let query = self.store.inner.activity.query(rejections_of(id)).descending(true).first_page(REJECTIONS_SHOWN);
        let (items, now) = (query.pager().page().await?, self.store.now());
        items.iter().filter(|item| item.is_live(now)).map(|item| item.json("body")).collect()
    }
}

fn shard(id: &SourceId, index: u32) -> Item {
    Item::key(format!("source#{id}#{index}"), "-")
}

fn rejections_of(id: &SourceId) -> String {
    format!("source#{id}#rejections")
}
