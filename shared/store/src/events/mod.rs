//! The events table: each event under its id, and index pages that find events by time.
//!
//! | `pk` | `sk` | holds |
//! |---|---|---|
//! | `e#{id}` | `-` | the event, deflated, with its two times |
//! | `index#{shard}` | `{second}#{unique}` | ids, times and types of one request's events in that second |
//!
//! One page serves many events and both times, where two secondary indexes would cost two writes for each event.

mod index;
mod polling;
mod scan;
mod search;

use std::collections::HashMap;

use tidings_domain::clock::Millis;
use tidings_domain::event::{Event, check};
use tidings_domain::ids::EventId;

use self::index::{Column, Entry, Summary};
pub use self::search::{Axis, Found, Page, PageRules, Position, Search};
use crate::aws::{Item, Table};
use crate::compress::{deflate, inflate};
use crate::{Store, StoreError};

const PREFIX: &str = "e#";
/// How often events are listed again for pollers before the table counts as too slow.
const MOST_RELISTINGS: usize = 5;

/// The stored events.
#[derive(Clone, Copy)]
pub struct Events<'a> {
    pub(crate) store: &'a Store,
}

impl<'a> Events<'a> {
    /// The event, if it is still kept. Its `event_type` is not filled in.
    pub async fn get(self, id: &EventId) -> Result<Option<Event>, StoreError> {
        let now = self.store.now();
        self.table().get(key(id)).await?.filter(|item| item.is_live(now)).as_ref().map(read).transpose()
    }

    /// The events with these ids that are still kept. No id may be given twice.
    pub(crate) async fn get_many(self, ids: &[&EventId]) -> Result<HashMap<EventId, Event>, StoreError> {
        let now = self.store.now();
        let items = self.table().get_many(ids.iter().copied().map(key).collect(), None).await?;
        items
            .iter()
            .filter(|item| item.is_live(now))
            .map(|item| read(item).map(|event| (event.id.clone(), event)))
            .collect()
    }

    /// The ids and times of those events that are already stored. No id may be given twice.
    pub(crate) async fn known(self, ids: &[&EventId]) -> Result<Vec<Summary<'static>>, StoreError> {
        let now = self.store.now();
        let items = self.table().get_many(ids.iter().copied().map(key).collect(), Some("pk, v, expires, t, i")).await?;
        let summary = |item: &Item| {
            Ok(Summary { id: id_of(item)?, event_type: None, time: item.number("t")?, indexed_at: item.number("i")? })
        };
        items.iter().filter(|item| item.is_live(now)).map(summary).collect()
    }

    /// Stores and indexes events with distinct ids. A failure can leave one stored and not indexed: see `reindex`.
    pub(crate) async fn put(self, events: &[&Event]) -> Result<(), StoreError> {
        let expires = self.expiry();
        let mut items = Vec::with_capacity(events.len());
        for event in events {
            let item = key(&event.id).with_number("t", event.time).with_number("i", event.indexed_at);
            let expires = if check::is_its_event(event) { self.store.now() + check::EVENTS_KEPT } else { expires };
            items.push(item.with_bytes("body", deflate(&event.bytes)?).expiring(expires));
        }
        self.write_indexed(items, events.iter().copied().map(Summary::of).collect()).await
    }

    /// Indexes stored events again, in case their first page was never written, or too late for a poller.
    pub(crate) async fn reindex(self, known: Vec<Summary<'_>>) -> Result<(), StoreError> {
        self.write_indexed(Vec::new(), known).await
    }

    /// Writes `items` and the pages that list `events`, and sees to it that no poller has passed them by.
    async fn write_indexed(self, mut items: Vec<Item>, events: Vec<Summary<'_>>) -> Result<(), StoreError> {
        let began = self.store.now();
        let mut entries: Vec<Entry> =
            events.iter().map(|event| event.entry(polling::listing_time(event.indexed_at, began))).collect();
        for _ in 0..=MOST_RELISTINGS {
            let expires = self.expiry();
            let pages = index::pages(&entries)?.into_iter().map(|page| page.expiring(expires));
            self.table().put_many(pages.chain(items.drain(..)).collect()).await?;

            let now = self.store.now();
            let earliest = entries.iter().filter_map(|entry| entry.time(Column::Polled)).min();
            if !earliest.is_some_and(|listed| polling::may_be_passed(listed, now)) {
                return Ok(());
            }
            entries = events.iter().map(|event| event.entry_for_pollers(now)).collect();
        }
        Err(StoreError::Unprocessed("a write of index pages"))
    }

    fn expiry(self) -> Millis {
        self.store.now() + self.store.settings().retention
    }

    fn table(self) -> &'a Table {
        &self.store.inner.events
    }
}

fn key(id: &EventId) -> Item {
    Item::key(format!("{PREFIX}{id}"), "-")
}

fn id_of(item: &Item) -> Result<EventId, StoreError> {
    item.text("pk")?.strip_prefix(PREFIX).and_then(EventId::parse).ok_or(StoreError::Unreadable("event id"))
}

fn read(item: &Item) -> Result<Event, StoreError> {
    Ok(Event {
        id: id_of(item)?,
        time: item.number("t")?,
        indexed_at: item.number("i")?,
        event_type: None,
        bytes: inflate(item.bytes("body")?)?.into(),
    })
}
