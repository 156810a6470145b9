//! The watchlist: the webhooks that the reconciler's scheduled tick must look at.
//!
//! A webhook joins the list when a call to it fails, before its first dead letter is written, and when a run starts.
//! The tick removes it once nothing is left to do. So a tick's cost follows the webhooks in trouble, not all there are.
//!
//! An entry is the item `work#{0..8}`, `{webhook}` in the activity table. It also remembers what was last announced
//! about the webhook's health.

use std::collections::HashMap;

use futures::future::try_join_all;
use parking_lot::Mutex;
use tidings_domain::clock::{MINUTE, Millis, SECOND};
use tidings_domain::ids::WebhookId;

use crate::aws::{Condition, Item, Table, VERSION, number, shard_of, text};
use crate::{Store, StoreError};

const SHARDS: u32 = 8;
/// An instance renews an entry this often at most, which keeps a failing webhook's entry from being a hot key.
const RENEWED_AFTER: Millis = 30 * SECOND;
/// An entry younger than this is never removed: a dead letter may have been written that the index does not show yet.
const IDLE_AFTER: Millis = 5 * MINUTE;

/// The webhooks that a tick looks at.
#[derive(Clone, Copy)]
pub struct Watchlist<'a> {
    pub(crate) store: &'a Store,
}

/// When this instance last renewed each entry.
#[derive(Default)]
pub(crate) struct Renewals {
    at: Mutex<HashMap<WebhookId, Millis>>,
}

/// A webhook that has, or lately had, failures, dead letters or a run.
#[derive(Clone, Debug)]
pub struct Watched {
    pub webhook: WebhookId,
    renewed: Millis,
    /// Counts the announcements: after an odd number, the webhook is known as down.
    announcements: i64,
    /// The last announcement's event while it is not known to be published, and since when.
    pub unpublished: Option<(String, Millis)>,
}

impl Watched {
    /// Whether the last announcement said that the webhook is down.
    pub fn is_announced_down(&self) -> bool {
        self.announcements % 2 == 1
    }

    fn read(item: &Item) -> Result<Self, StoreError> {
        Ok(Self {
            webhook: WebhookId::parse(item.text("sk")?).ok_or(StoreError::Unreadable("watchlist entry"))?,
            renewed: item.number("touched")?,
            announcements: item.number("announcements").unwrap_or(0),
            unpublished: item.text("unpublished").ok().map(String::from).zip(item.number("claimed").ok()),
        })
    }
}

impl<'a> Watchlist<'a> {
    /// Makes sure that the webhook stays on the list for some minutes to come.
    pub async fn watch(self, webhook: &WebhookId) -> Result<(), StoreError> {
        let (renewals, now) = (&self.store.inner.watch_renewals.at, self.store.now());
        if renewals.lock().get(webhook).is_some_and(|last| now - last < RENEWED_AFTER) {
            return Ok(());
        }
        let values = Condition::new("").with(":now", number(now)).with(":version", number(VERSION));
        self.table().update_if(key(webhook), "SET touched = :now, v = :version", values).await?;
        let mut renewals = renewals.lock();
        renewals.retain(|_, last| now - *last < RENEWED_AFTER);
        renewals.insert(webhook.clone(), now);
        Ok(())
    }

    pub async fn entries(self) -> Result<Vec<Watched>, StoreError> {
        let shards = try_join_all((0..SHARDS).map(|shard| self.table().query(partition(shard)).all())).await?;
        shards.iter().flatten().map(Watched::read).collect()
    }

    /// Removes the entry of a webhook found to have no work, unless it was renewed lately or since it was read.
    pub async fn remove_if_idle(self, entry: &Watched, looked: Millis) -> Result<(), StoreError> {
        if looked - entry.renewed >= IDLE_AFTER {
            let unchanged = Condition::new("touched = :touched").with(":touched", number(entry.renewed));
            self.table().delete_if(key(&entry.webhook), unchanged).await?;
        }
        Ok(())
    }

    /// Takes on the next announcement, keeping its `event` until it is published. `None` if another tick came first.
    pub async fn claim_announcement(self, entry: &Watched, event: &str) -> Result<Option<Watched>, StoreError> {
        let first =
            Condition::new("attribute_exists(pk) AND (attribute_not_exists(announcements) OR announcements = :read)")
                .with(":read", number(entry.announcements))
                .with(":next", number(entry.announcements + 1))
                .with(":event", text(event))
                .with(":now", number(self.store.now()));
        let update = "SET announcements = :next, unpublished = :event, claimed = :now, touched = :now";
        self.table().update_if(key(&entry.webhook), update, first).await?.as_ref().map(Watched::read).transpose()
    }

    /// Notes that the entry's announcement was published.
    pub async fn confirm_announcement(self, entry: &Watched) -> Result<(), StoreError> {
        let same = Condition::new("announcements = :read").with(":read", number(entry.announcements));
        self.table().update_if(key(&entry.webhook), "REMOVE unpublished, claimed", same).await.map(drop)
    }

    fn table(self) -> &'a Table {
        &self.store.inner.activity
    }
}

fn partition(shard: u32) -> String {
    format!("work#{shard}")
}

fn key(webhook: &WebhookId) -> Item {
    Item::key(partition(shard_of(webhook.as_str(), SHARDS)), webhook.as_str())
}
