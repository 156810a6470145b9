//! The deliveries that wait for a webhook's worker, in the activity table.
//!
//! | `pk` | `sk` | holds |
//! |---|---|---|
//! | `backlog#{webhook}#{0..8}` | `{due}#{name}` | an *entry*: a deflated parcel, and how many deliveries it has |
//!
//! An entry is written once and deleted once, and never expires. The roster notes which of its deliveries are done.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use futures::stream::{BoxStream, StreamExt, TryStreamExt};
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::ids::WebhookId;
use tidings_domain::worker::Share;

use crate::aws::{Item, Query, Table, merge, shard_of, sortable, unique_suffix};
use crate::compress::{deflate, inflate};
use crate::queue::{Delayed, Delivery, Packing, Parcel};
use crate::{Store, StoreError};

/// An entry is nearly always written within this time of the instant that is its `due`, and an ordered one always.
pub const LONGEST_WRITE: Millis = 2 * SECOND;
const TRIES_FOR_A_PROMPT_WRITE: u32 = 3;
const SHARDS: u32 = 8;
/// The roster has 128 bits for an entry's deliveries, and an item holds 400 KB.
const ENTRY: Packing = Packing { deliveries: 100, bytes: 200 << 10 };
/// Retries are due at a multiple of this, so that those of one moment share an entry.
const DUE_STEP: Millis = SECOND / 4;
/// Leaves room within API Gateway's 30 seconds.
const TIME_FOR_A_COUNT: Millis = 5 * SECOND;

/// Keeps the entries that this process writes within one millisecond in order.
static SEQUENCE: AtomicU32 = AtomicU32::new(0);

/// The backlogs.
#[derive(Clone, Copy)]
pub struct Backlog<'a> {
    pub(crate) store: &'a Store,
}

/// Deliveries that are due at one instant.
pub struct Entry {
    pub key: String,
    pub due: Millis,
    pub deliveries: Vec<Delivery>,
}

/// How much waits in a backlog.
#[derive(Clone, Copy, Debug, Default)]
pub struct BacklogSize {
    /// Those that wait for a retry included.
    pub deliveries: u64,
    /// Whether counting stopped early, so that there may be more.
    pub more: bool,
    /// Since when the delivery that has waited longest has been due. `None` if only retries wait for their time.
    pub oldest: Option<Millis>,
}

/// The number of the shard that holds the entry with this key.
pub fn shard_of_entry(key: &str) -> u32 {
    shard_of(key, SHARDS)
}

impl<'a> Backlog<'a> {
    /// Adds deliveries that are due now, and makes sure that a worker comes for them.
    pub async fn add(self, webhook: &WebhookId, deliveries: Vec<Delivery>) -> Result<(), StoreError> {
        // The watchlist comes first: it lets a tick find a backlog whose nudge or worker was lost.
        self.store.watchlist().watch(webhook).await?;
        self.put(webhook, deliveries.into_iter().map(|delivery| Delayed { delivery, delay: 0 }).collect()).await?;
        self.store.rosters().wake(webhook).await
    }

    /// Like [`add`](Self::add), but so that a worker never reads a delivery before one that was added earlier.
    pub async fn add_in_order(self, webhook: &WebhookId, deliveries: Vec<Delivery>) -> Result<(), StoreError> {
        self.store.watchlist().watch(webhook).await?;
        // One after the other: an entry is due only from an instant at which those before it are there.
        for parcel in Parcel::pack(deliveries, ENTRY) {
            self.put_promptly(webhook, &parcel).await?;
        }
        self.store.rosters().wake(webhook).await
    }

    /// A busy worker looks back only a few seconds, so an entry that took longer is written again under a new time.
    /// It keeps its name, by which the worker knows the copies for one.
    async fn put_promptly(self, webhook: &WebhookId, parcel: &Parcel) -> Result<(), StoreError> {
        let name = new_name();
        for _ in 0..TRIES_FOR_A_PROMPT_WRITE {
            let due = self.store.now();
            self.table().put_many(vec![item(webhook, due, &name, parcel)?]).await?;
            if self.store.now() - due <= LONGEST_WRITE {
                return Ok(());
            }
        }
        Err(StoreError::TooSlow("writing to an ordered backlog"))
    }

    /// Adds deliveries without asking for a worker, which is right only for the worker itself.
    pub async fn put(self, webhook: &WebhookId, deliveries: Vec<Delayed>) -> Result<(), StoreError> {
        let now = self.store.now();
        let mut by_due: BTreeMap<Millis, Vec<Delivery>> = BTreeMap::new();
        for Delayed { delivery, delay } in deliveries {
            let due = if delay > 0 { (now + delay + DUE_STEP - 1) / DUE_STEP * DUE_STEP } else { now };
            by_due.entry(due).or_default().push(delivery);
        }
        let mut items = Vec::new();
        for (due, deliveries) in by_due {
            for parcel in Parcel::pack(deliveries, ENTRY) {
                items.push(item(webhook, due, &new_name(), &parcel)?);
            }
        }
        self.table().put_many(items).await
    }

    /// The entries of the shards in `share` that are due at `from` or later, in that order, read as they are taken.
    pub fn entries(
        self,
        webhook: &WebhookId,
        share: Share,
        from: Millis,
    ) -> BoxStream<'static, Result<Entry, StoreError>> {
        let read = |item: Item| {
            let deliveries = Parcel::from_bytes(inflate(item.bytes("body")?)?.into())?.into_deliveries();
            Ok(Entry { key: item.text("sk")?.into(), due: due_of(&item)?, deliveries })
        };
        self.items(webhook, share, |query| query.between(sortable(from), "~").first_page(2))
            .map(move |item| read(item?))
            .boxed()
    }

    /// When the first entry is due, if there is one.
    pub async fn earliest(self, webhook: &WebhookId) -> Result<Option<Millis>, StoreError> {
        self.earliest_but(webhook, &HashSet::new()).await
    }

    /// When the first entry is due whose key is not among `known`, if there is one.
    pub async fn earliest_but(
        self,
        webhook: &WebhookId,
        known: &HashSet<Arc<str>>,
    ) -> Result<Option<Millis>, StoreError> {
        let mut items = self.items(webhook, Share::WHOLE, |query| query.only("v, sk").first_page(1 + known.len()));
        while let Some(item) = items.try_next().await? {
            if !known.contains(item.text("sk")?) {
                return due_of(&item).map(Some);
            }
        }
        Ok(None)
    }

    /// Counts the deliveries: up to `most`, time allowing. Those that a worker made in the last second still count.
    pub async fn size(self, webhook: &WebhookId, most: u64) -> Result<BacklogSize, StoreError> {
        let (began, progress) = (self.store.now(), self.store.rosters().get(webhook).await?.progress);
        let mut items = self.items(webhook, Share::WHOLE, |query| query.only("v, sk, deliveries"));
        let mut size = BacklogSize::default();
        while let Some(item) = items.try_next().await? {
            let done = progress.get(item.text("sk")?).map_or(0, |bits| bits.count_ones());
            size.deliveries += item.number("deliveries")?.unsigned_abs().saturating_sub(done.into());
            size.oldest = size.oldest.or(Some(due_of(&item)?).filter(|due| *due <= began));
            if size.deliveries > most || self.store.now() - began > TIME_FOR_A_COUNT {
                return Ok(BacklogSize { deliveries: size.deliveries.min(most), more: true, ..size });
            }
        }
        Ok(size)
    }

    /// Deletes the entries with these distinct keys.
    pub async fn remove(self, webhook: &WebhookId, keys: &[String]) -> Result<(), StoreError> {
        self.table().delete_many(keys.iter().map(|entry| key(webhook, entry)).collect()).await
    }

    fn items(
        self,
        webhook: &WebhookId,
        share: Share,
        refine: impl Fn(Query) -> Query,
    ) -> BoxStream<'static, Result<Item, StoreError>> {
        let shards = (0..SHARDS).filter(|shard| share.owns(*shard));
        merge(shards.map(|shard| refine(self.table().query(partition(webhook, shard)))).collect())
    }

    fn table(self) -> &'a Table {
        &self.store.inner.activity
    }
}

/// The part of an entry's key that follows its time.
pub fn name_of_entry(key: &str) -> &str {
    key.split_once('#').map_or(key, |(_, name)| name)
}

fn new_name() -> String {
    format!("{:08x}{}", SEQUENCE.fetch_add(1, Ordering::Relaxed), unique_suffix())
}

fn item(webhook: &WebhookId, due: Millis, name: &str, parcel: &Parcel) -> Result<Item, StoreError> {
    let item =
        key(webhook, &format!("{}#{name}", sortable(due))).with_number("deliveries", parcel.delivery_count() as i64);
    Ok(item.with_bytes("body", deflate(&parcel.to_bytes()?)?))
}

fn partition(webhook: &WebhookId, shard: u32) -> String {
    format!("backlog#{webhook}#{shard}")
}

fn key(webhook: &WebhookId, entry: &str) -> Item {
    Item::key(partition(webhook, shard_of_entry(entry)), entry)
}

fn due_of(item: &Item) -> Result<Millis, StoreError> {
    let due = item.text("sk")?.split('#').next().and_then(|digits| digits.parse().ok());
    due.ok_or(StoreError::Unreadable("backlog entry"))
}
