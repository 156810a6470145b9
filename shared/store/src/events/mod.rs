//! The events table: each event under its id, and index pages that find events by time.
//!
//! | `pk` | `sk` | holds |
//! |---|---|---|
//! | `e#{id}` | `-` | the event, deflated, with its two times |
//! | `index#{shard}` | `{second}#{unique}` | ids, times and types of one request's events in that second |
//!
//! One page serves many events and both times, where two secondary indexes would cost two writes for each event.

mod index;
mod search;

use std::collections::{HashMap, HashSet};

use tidings_domain::clock::Millis;
use tidings_domain::event::Event;
use tidings_domain::ids::EventId;

pub use self::search::{Axis, Found, Position, Search};
use crate::aws::{Item, Table};
use crate::compress::{deflate, inflate};
use crate::{Store, StoreError};

const PREFIX: &str = "e#";

/// The stored events.
#[derive(Clone, Copy)]
pub struct Events<'a>(pub(crate) &'a Store);

impl<'a> Events<'a> {
    /// The event, if it is still kept. Its `event_type` is not filled in.
    pub async fn get(self, id: &EventId) -> Result<Option<Event>, StoreError> {
        let now = self.0.now();
        self.table().get(key(id)).await?.filter(|item| item.is_live(now)).as_ref().map(read).transpose()
    }

    /// Those of these distinct ids' events that are still kept.
    pub(crate) async fn get_many(self, ids: &[&EventId]) -> Result<HashMap<EventId, Event>, StoreError> {
        let now = self.0.now();
        let items = self.table().get_many(ids.iter().copied().map(key).collect(), None).await?;
        items
            .iter()
            .filter(|item| item.is_live(now))
            .map(|item| read(item).map(|event| (event.id.clone(), event)))
            .collect()
    }

    /// Those of these distinct ids that were stored before.
    pub(crate) async fn known(self, ids: &[&EventId]) -> Result<HashSet<EventId>, StoreError> {
        let now = self.0.now();
        let items = self.table().get_many(ids.iter().copied().map(key).collect(), Some("pk, v, expires")).await?;
        items.iter().filter(|item| item.is_live(now)).map(id_of).collect()
    }

    /// Makes events findable by time. Until they are stored, searches pass over them.
    pub(crate) async fn index(self, events: &[&Event]) -> Result<(), StoreError> {
        // Longer than the events, which are written a moment later.
        let expires = self.expiry() + tidings_domain::clock::MINUTE;
        self.table().put_many(index::pages(events)?.into_iter().map(|page| page.expiring(expires)).collect()).await
    }

    /// Stores events with distinct ids.
    pub(crate) async fn put(self, events: &[&Event]) -> Result<(), StoreError> {
        let expires = self.expiry();
        let item = |event: &&Event| {
            let item = key(&event.id).with_number("t", event.time).with_number("i", event.indexed_at);
            Ok(item.with_bytes("body", deflate(&event.bytes)?).expiring(expires))
        };
        self.table().put_many(events.iter().map(item).collect::<Result<_, StoreError>>()?).await
    }

    fn expiry(self) -> Millis {
        self.0.now() + self.0.settings().retention
    }

    fn table(self) -> &'a Table {
        &self.0.0.events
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
