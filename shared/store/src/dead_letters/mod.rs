//! The dead-letter table: one item for each webhook and event, with its own copy of the payload.
//!
//! `pk` is `{webhook}#{event}`. The index `ByAge` has the keys `shard`, which is `{webhook}#{0..16}`, and `age`, which
//! is `{failedAt}#{event}`. The index lags, so whatever acts on a letter reads it again from the table.

mod expired;
mod listing;
mod of_event;

use std::collections::{BTreeSet, HashMap};

use bytes::Bytes;
use serde::{Serialize, Serializer};
use tidings_domain::clock::{Millis, rfc3339};
use tidings_domain::event::check;
use tidings_domain::event::{Event, OrderKey};
use tidings_domain::ids::{EventId, WebhookId};

pub use self::expired::Oldest;
pub use self::listing::{Count, Range};
use crate::aws::{Condition, Item, Table, number, shard_of, sortable, text};
use crate::compress::{deflate, inflate};
use crate::metrics::Metric;
use crate::queue::{Delivery, Origin};
use crate::{Store, StoreError};

const SHARDS: u32 = 16;
/// Keeps an index entry within one write unit.
const LONGEST_REASON: usize = 300;

/// The dead letters.
#[derive(Clone, Copy)]
pub struct DeadLetters<'a> {
    pub(crate) store: &'a Store,
}

/// A dead letter, less its payload.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeadLetter {
    pub event_id: EventId,
    /// The event's time, in epoch milliseconds.
    #[schema(value_type = i64)]
    pub time: Millis,
    #[serde(serialize_with = "date_time")]
    #[schema(value_type = String, format = DateTime)]
    pub failed_at: Millis,
    pub attempts: u32,
    pub reason: String,
    #[serde(skip)]
    pub expires: Millis,
    /// The key in whose chain it is, under `orderBy`. A listing does not give it.
    #[serde(skip)]
    pub order_key: Option<OrderKey>,
}

impl DeadLetter {
    /// What letters are ordered by: when they failed, then their events' times, then their ids.
    pub fn order(&self) -> (Millis, Millis, &EventId) {
        (self.failed_at, self.time, &self.event_id)
    }

    /// Its place in that order, from which a listing can go on.
    pub fn cursor(&self) -> String {
        format!("{}:{}#{}", sortable(self.failed_at), self.time, self.event_id)
    }

    /// Whether `text` is what [`cursor`](Self::cursor) gives, or what it gave in version 1: a key of the index.
    pub fn is_cursor(text: &str) -> bool {
        read_cursor(text).is_some() || read_age(text).is_some_and(|(failed_at, event)| age(failed_at, &event) == text)
    }

    fn read(item: &Item) -> Result<Self, StoreError> {
        let (failed_at, event_id) = read_age(item.text("age")?).ok_or(StoreError::Unreadable("dead letter"))?;
        Ok(Self {
            event_id,
            time: item.number("eventTime")?,
            failed_at,
            attempts: item.number("attempts")?.try_into().unwrap_or(u32::MAX),
            reason: item.text("reason")?.into(),
            expires: item.expires(),
            order_key: item.text("orderKey").ok().and_then(OrderKey::parse),
        })
    }
}

impl<'a> DeadLetters<'a> {
    /// Records deliveries to one webhook, each with the reason why it was given up.
    pub async fn record(self, webhook: &WebhookId, letters: &[(&Delivery, &str)]) -> Result<(), StoreError> {
        if letters.is_empty() {
            return Ok(());
        }
        // The watchlist comes first: a letter that no tick looks at would wait for ever.
        self.store.watchlist().watch(webhook).await?;
        let now = self.store.now();
        // A queue may repeat a message, and a batch write refuses a key given twice.
        let distinct: HashMap<&EventId, _> =
            letters.iter().map(|letter @ (delivery, _)| (&delivery.event, letter)).collect();
        self.store_events(distinct.values().map(|(delivery, _)| *delivery).collect()).await?;
        let item = |(delivery, reason): &(&Delivery, &str)| {
            let item = key(webhook, &delivery.event);
            Ok(delivery
                .order_key
                .iter()
                .fold(item, |item, key| item.with_text("orderKey", key.to_string()))
                .with_text("shard", shard(webhook, shard_of(delivery.event.as_str(), SHARDS)))
                .with_text("age", age(now, &delivery.event))
                .with_number("eventTime", delivery.time)
                .with_number("attempts", delivery.attempts.into())
                .with_text("reason", shorten(reason))
                .with_bytes("body", deflate(&delivery.payload)?)
                .expiring(now + self.store.settings().retention))
        };
        // The letter that `tidings check` makes must not raise the alarm.
        let recorded = distinct.keys().filter(|event| check::addressee(event).is_none()).count();
        let items = distinct.into_values().map(item).collect::<Result<Vec<_>, StoreError>>()?;
        self.table().put_many(items).await?;
        self.store.metrics().count(&[(Metric::DeadLettersRecorded, recorded)]);
        Ok(())
    }

    /// Stores the events that were published with `store=failures`, so that a letter's id finds its event.
    async fn store_events(self, deliveries: Vec<&Delivery>) -> Result<(), StoreError> {
        let indexed_at = self.store.now();
        let event = |it: &Delivery| Event {
            id: it.event.clone(),
            time: it.time,
            indexed_at,
            event_type: None,
            bytes: it.payload.clone(),
        };
        let events: Vec<Event> = deliveries.into_iter().filter(|it| it.origin == Origin::Unstored).map(event).collect();
        if events.is_empty() {
            return Ok(());
        }
        let stored = self.store.events();
        // An event may be a letter of several webhooks, and an earlier try may have stored it and not indexed it.
        let known = stored.known(&events.iter().map(|event| &event.id).collect::<Vec<_>>()).await?;
        let known_ids: BTreeSet<EventId> = known.iter().map(|summary| summary.id.clone()).collect();
        let fresh: Vec<&Event> = events.iter().filter(|event| !known_ids.contains(&event.id)).collect();
        futures::try_join!(stored.put(&fresh), stored.reindex(known)).map(drop)
    }

    /// The letter and its payload, by a consistent read.
    pub async fn get(self, webhook: &WebhookId, event: &EventId) -> Result<Option<(DeadLetter, Bytes)>, StoreError> {
        let now = self.store.now();
        let item = self.table().get(key(webhook, event)).await?.filter(|item| item.is_live(now));
        item.as_ref().map(read_whole).transpose()
    }

    /// The letters that there are of these events, with their payloads, in their order. By a consistent read.
    pub async fn get_many(
        self,
        webhook: &WebhookId,
        events: &[EventId],
    ) -> Result<Vec<(DeadLetter, Bytes)>, StoreError> {
        let items = self.table().get_many(distinct_keys(webhook, events), None).await?;
        let now = self.store.now();
        let mut letters =
            items.iter().filter(|item| item.is_live(now)).map(read_whole).collect::<Result<Vec<_>, _>>()?;
        letters.sort_by(|(first, _), (second, _)| first.order().cmp(&second.order()));
        Ok(letters)
    }

    /// Removes the letters that there are of these events.
    pub async fn delete_many(self, webhook: &WebhookId, events: &[EventId]) -> Result<(), StoreError> {
        self.table().delete_many(distinct_keys(webhook, events)).await
    }

    /// Removes the letter, if there is one.
    pub async fn delete(self, webhook: &WebhookId, event: &EventId) -> Result<(), StoreError> {
        self.table().delete(key(webhook, event)).await
    }

    /// Notes a failed redelivery, which makes the letter the newest. Its expiry stays.
    pub async fn renew(self, webhook: &WebhookId, letter: &DeadLetter, reason: &str) -> Result<(), StoreError> {
        let still_there = Condition::new("attribute_exists(pk)")
            .with(":age", text(age(self.store.now(), &letter.event_id)))
            .with(":attempts", number(i64::from(letter.attempts) + 1))
            .with(":reason", text(shorten(reason)));
        let update = "SET age = :age, attempts = :attempts, reason = :reason";
        self.table().update_if(key(webhook, &letter.event_id), update, still_there).await.map(drop)
    }

    /// Gives a letter, if there is one, another place in the order of age.
    pub(crate) async fn move_to(
        self,
        webhook: &WebhookId,
        event: &EventId,
        failed_at: Millis,
    ) -> Result<(), StoreError> {
        let still_there = Condition::new("attribute_exists(pk)").with(":age", text(age(failed_at, event)));
        self.table().update_if(key(webhook, event), "SET age = :age", still_there).await.map(drop)
    }

    fn table(self) -> &'a Table {
        &self.store.inner.dead_letters
    }
}

fn key(webhook: &WebhookId, event: &EventId) -> Item {
    Item::default().with_text("pk", format!("{webhook}#{event}"))
}

/// A batch call refuses a key that is given twice.
fn distinct_keys<'a>(webhook: &WebhookId, events: impl IntoIterator<Item = &'a EventId>) -> Vec<Item> {
    events.into_iter().collect::<BTreeSet<_>>().into_iter().map(|event| key(webhook, event)).collect()
}

fn read_whole(item: &Item) -> Result<(DeadLetter, Bytes), StoreError> {
    Ok((DeadLetter::read(item)?, inflate(item.bytes("body")?)?.into()))
}

fn shard(webhook: &WebhookId, number: u32) -> String {
    format!("{webhook}#{number}")
}

fn age(failed_at: Millis, event: &EventId) -> String {
    format!("{}#{event}", sortable(failed_at))
}

fn read_age(age: &str) -> Option<(Millis, EventId)> {
    let (failed_at, event) = age.split_once('#')?;
    Some((failed_at.parse().ok()?, EventId::parse(event)?))
}

fn read_cursor(cursor: &str) -> Option<(Millis, Millis, EventId)> {
    let (failed_at, rest) = cursor.split_once(':')?;
    let (time, event) = read_age(rest)?;
    Some((failed_at.parse().ok()?, time, event))
}

fn shorten(reason: &str) -> String {
    reason.chars().take(LONGEST_REASON).collect()
}

fn date_time<S: Serializer>(instant: &Millis, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&rfc3339(*instant))
}
