//! Index pages, by which events are found by time.
//!
//! Events are stored under their ids, so DynamoDB cannot list them in order of time. Beside its events, each publish
//! therefore writes a *page*: one item that lists their ids, types and times. The page's sort key starts with the second
//! that those times fall in, and its partition is one of 32 shards, chosen at random to spread the writes.
//!
//! | attribute | holds |
//! |---|---|
//! | `entries` | for each event its id, its type, and those of its `time` and `indexed_at` that fall in the second |
//! | `polled` | for each entry, where pollers find it, if in this second. Absent if that is every entry's `indexed_at`. |
//! | `spans` | on a large page, the least and the greatest of each of those three times |
//!
//! A large page's sort key goes on with `!` and the millisecond of its latest `time`. So a shard that is read backwards
//! gives a second's other pages first, and then its large ones from the latest down.
//!
//! Release 0.1.0 writes and reads only `entries`, so each release reads the other's pages.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::event::Event;
use tidings_domain::ids::EventId;

use crate::StoreError;
use crate::aws::{Item, sortable, unique_suffix};

/// New pages all go to the end of a shard's key range, so DynamoDB cannot spread a busy shard over more partitions.
pub(super) const SHARDS: u32 = 32;
/// The attributes of a page's *outline*: enough to tell whether the page is worth reading.
pub(super) const OUTLINE: &str = "pk, sk, v, expires, spans";
/// A type is cut to this many characters, so a search must confirm it on the event.
const TYPE_PREFIX: usize = 48;
/// Keeps a page of the longest ids well under DynamoDB's 400 KB.
const ENTRIES_IN_A_PAGE: usize = 100;
/// A smaller page is as quick to read as its outline.
const ENTRIES_IN_A_LARGE_PAGE: usize = 16;

/// One of the three times that an event is listed under.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Column {
    Time,
    IndexedAt,
    Polled,
}

const COLUMNS: [Column; 3] = [Column::Time, Column::IndexedAt, Column::Polled];

/// What a page says of one event. A time that is absent is on another page.
#[derive(Clone)]
pub(super) struct Entry {
    pub id: EventId,
    pub event_type: Option<String>,
    /// By [`Column`].
    times: [Option<Millis>; 3],
}

/// An element of `entries`: the id, the type, `time` and `indexed_at`.
#[derive(Serialize, Deserialize)]
struct StoredEntry(EventId, Option<String>, Option<Millis>, Option<Millis>);

/// The least and the greatest of some times.
pub(super) type Span = (Millis, Millis);

/// The parts of an event that the index holds.
pub(crate) struct Summary<'a> {
    pub id: EventId,
    pub event_type: Option<&'a str>,
    pub time: Millis,
    pub indexed_at: Millis,
}

impl<'a> Summary<'a> {
    pub(super) fn of(event: &'a Event) -> Self {
        let Event { id, event_type, time, indexed_at, .. } = event;
        Self { id: id.clone(), event_type: event_type.as_deref(), time: *time, indexed_at: *indexed_at }
    }

    /// Lists the event under its own two times, and for pollers under `polled`.
    pub(super) fn entry(&self, polled: Millis) -> Entry {
        let times = [self.time, self.indexed_at, polled].map(Some);
        Entry { id: self.id.clone(), event_type: self.event_type.map(type_prefix), times }
    }

    /// Lists the event for pollers alone.
    pub(super) fn entry_for_pollers(&self, polled: Millis) -> Entry {
        Entry { times: [None, None, Some(polled)], ..self.entry(polled) }
    }
}

impl Entry {
    pub fn time(&self, column: Column) -> Option<Millis> {
        self.times[column as usize]
    }
}

/// The pages for one request's events: one for each second that holds a time of theirs.
pub(super) fn pages(entries: &[Entry]) -> Result<Vec<Item>, StoreError> {
    let mut seconds: BTreeMap<i64, Vec<Entry>> = BTreeMap::new();
    for entry in entries {
        let mut times = entry.times;
        while let Some(wanted) = times.into_iter().flatten().next().map(second) {
            let within = times.each_mut().map(|time| time.take_if(|time| second(*time) == wanted));
            seconds.entry(wanted).or_default().push(Entry { times: within, ..entry.clone() });
        }
    }
    seconds.iter().flat_map(|(second, all)| all.chunks(ENTRIES_IN_A_PAGE).map(|some| page(*second, some))).collect()
}

fn page(second: i64, entries: &[Entry]) -> Result<Item, StoreError> {
    let times = |column| entries.iter().map(move |entry| entry.time(column));
    let stored = entries.iter().map(|Entry { id, event_type, times: [time, indexed_at, _] }| {
        StoredEntry(id.clone(), event_type.clone(), *time, *indexed_at)
    });
    let is_large = entries.len() >= ENTRIES_IN_A_LARGE_PAGE;
    let latest = times(Column::Time).flatten().max().map_or(0, |time| time.max(0) % SECOND);
    let order = if is_large { format!("!{latest:03}") } else { String::new() };
    let key = Item::key(partition(fastrand::u32(..SHARDS)), format!("{}#{order}{}", sortable(second), unique_suffix()));
    let mut page = key.with_json("entries", &stored.collect::<Vec<_>>())?;
    if times(Column::Polled).ne(times(Column::IndexedAt)) {
        page = page.with_json("polled", &times(Column::Polled).collect::<Vec<_>>())?;
    }
    if is_large {
        let span = |column| times(column).flatten().min().zip(times(column).flatten().max());
        page = page.with_json("spans", &COLUMNS.map(span))?;
    }
    Ok(page)
}

/// The entries of a page that was read whole.
pub(super) fn entries(page: &Item) -> Result<Vec<Entry>, StoreError> {
    let polled: Option<Vec<Option<Millis>>> = page.text("polled").is_ok().then(|| page.json("polled")).transpose()?;
    let entry = |(index, StoredEntry(id, event_type, time, indexed_at))| {
        let polled = polled.as_ref().map_or(indexed_at, |times| times.get::<usize>(index).copied().flatten());
        Entry { id, event_type, times: [time, indexed_at, polled] }
    };
    Ok(page.json::<Vec<StoredEntry>>("entries")?.into_iter().enumerate().map(entry).collect())
}

/// Whether the page says more of its times than their second.
pub(super) fn has_spans(page: &Item) -> bool {
    page.text("spans").is_ok()
}

/// Where the page's times in `column` may lie, or `None` if it has none. The page's outline is enough.
pub(super) fn span(page: &Item, column: Column) -> Result<Option<Span>, StoreError> {
    if !has_spans(page) {
        return whole_second(page).map(Some);
    }
    Ok(page.json::<[Option<Span>; 3]>("spans")?[column as usize])
}

/// The second that the page is filed under.
pub(super) fn whole_second(page: &Item) -> Result<Span, StoreError> {
    let second = page.text("sk")?.split('#').next().and_then(|digits| digits.parse::<i64>().ok());
    let start = second.ok_or(StoreError::Unreadable("index page"))?.saturating_mul(SECOND);
    Ok((start, start.saturating_add(SECOND - 1)))
}

/// The latest `time` on this page and on those that sort before it in its shard.
pub(super) fn latest_time(page: &Item) -> Result<Millis, StoreError> {
    let (start, end) = whole_second(page)?;
    let millisecond = page.text("sk")?.split_once('!').and_then(|(_, rest)| rest.get(..3)?.parse::<Millis>().ok());
    Ok(millisecond.map_or(end, |millisecond| start.saturating_add(millisecond)))
}

/// Times before 1970 share the first second.
pub(super) fn second(time: Millis) -> i64 {
    time.max(0) / SECOND
}

pub(super) fn partition(shard: u32) -> String {
    format!("index#{shard}")
}

pub(super) fn type_prefix(event_type: &str) -> String {
    event_type.chars().take(TYPE_PREFIX).collect()
}
