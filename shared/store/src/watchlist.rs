//! The watchlist: the webhooks that the reconciler's scheduled tick must look at.
//!
//! A webhook joins the list when a call to it fails, before its first dead letter is written, and when a run starts.
//! The tick removes it once nothing is left to do. So a tick's cost follows the webhooks in trouble, not all there are.
//!
//! An entry is the item `work#{0..8}`, `{webhook}` in the activity table. It also remembers what was last announced
//! about the webhook's health. A webhook that was announced as down must therefore stay, even if it is never called
//! again. Its entry becomes *dormant*: ticks pass over it for a day at a time, and the next call wakes it.

mod last_tick;

use std::collections::HashMap;

use futures::future::try_join_all;
use parking_lot::Mutex;
use tidings_domain::clock::{DAY, MINUTE, Millis, SECOND};
use tidings_domain::ids::WebhookId;

pub use self::last_tick::Tick;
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
    /// Ticks pass over the entry until then.
    dormant_until: Option<Millis>,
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

    /// Whether a tick need not look at the webhook.
    pub fn is_dormant(&self, now: Millis) -> bool {
        self.dormant_until.is_some_and(|until| now < until)
    }

    fn is_idle(&self, now: Millis) -> bool {
        now - self.renewed >= IDLE_AFTER
    }

    fn unless_renewed(&self) -> Condition {
        Condition::new("touched = :touched").with(":touched", number(self.renewed))
    }

    fn read(item: &Item) -> Result<Self, StoreError> {
        let renewed = item.number("touched")?;
        // Any renewal ends dormancy, also one by an earlier release that knows nothing of it.
        let is_unrenewed = item.number("dormantTouched").is_ok_and(|touched| touched == renewed);
        Ok(Self {
            webhook: WebhookId::parse(item.text("sk")?).ok_or(StoreError::Unreadable("watchlist entry"))?,
            renewed,
            dormant_until: item.number("dormantUntil").ok().filter(|_| is_unrenewed),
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

    /// Renews the webhook's entry, if it has one.
    pub(crate) async fn wake(self, webhook: &WebhookId) -> Result<(), StoreError> {
        let listed = Condition::new("attribute_exists(pk)").with(":now", number(self.store.now()));
        self.table().update_if(key(webhook), "SET touched = :now", listed).await.map(drop)
    }

    /// Every entry, dormant ones included.
    pub async fn entries(self) -> Result<Vec<Watched>, StoreError> {
        let shards = try_join_all((0..SHARDS).map(|shard| self.table().query(partition(shard)).all())).await?;
        shards.iter().flatten().map(Watched::read).collect()
    }

    /// Removes the entry of a webhook found to have no work, unless it was renewed lately or since it was read.
    pub async fn remove_if_idle(self, entry: &Watched, looked: Millis) -> Result<(), StoreError> {
        if entry.is_idle(looked) {
            self.table().delete_if(key(&entry.webhook), entry.unless_renewed()).await?;
        }
        Ok(())
    }

    /// Makes dormant the entry of a webhook that has no work, if it gets no calls either.
    pub async fn rest_if_silent(self, entry: &Watched, looked: Millis) -> Result<(), StoreError> {
        if entry.is_idle(looked) && self.store.activity().is_silent(&entry.webhook).await? {
            let unchanged = entry.unless_renewed().with(":until", number(looked + DAY));
            let update = "SET dormantTouched = :touched, dormantUntil = :until";
            self.table().update_if(key(&entry.webhook), update, unchanged).await?;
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
