//! Index pages, by which events are found by time.
//!
//! Events are stored under their ids, so DynamoDB cannot list them in order of time. Beside its events, each publish
//! therefore writes a *page*: one item that lists their ids, types and times. The page's sort key starts with the second
//! that those times fall in, and its partition is one of 32 shards, chosen at random to spread the writes.
//!
//! A search reads the span's pages from all shards. Within a second the pages are in no order, so an entry is given out
//! only when every shard has been read past its second. An entry is a hint, since a write can fail or be repeated: the
//! search confirms each against the stored event.

use std::collections::BTreeMap;

use futures::future::try_join_all;
use serde::{Deserialize, Serialize};
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::event::Event;
use tidings_domain::ids::EventId;

use super::{Axis, Position, Search};
use crate::StoreError;
use crate::aws::{Item, Pager, Table, sortable, unique_suffix};

/// New pages all go to the end of a shard's key range, so DynamoDB cannot spread a busy shard over more partitions.
const SHARDS: u32 = 32;
/// A type is cut to this many characters, so a search must confirm it on the event.
const TYPE_PREFIX: usize = 48;
/// Keeps a page of the longest ids well under DynamoDB's 400 KB.
const ENTRIES_IN_A_PAGE: usize = 100;

/// The id, the type, and each of the two times that falls in the page's second.
#[derive(Serialize, Deserialize)]
struct Entry(EventId, Option<String>, Option<Millis>, Option<Millis>);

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
}

/// The pages for one request's events: one for each second that holds a time of theirs.
pub(super) fn pages<'a>(summaries: impl IntoIterator<Item = Summary<'a>>) -> Result<Vec<Item>, StoreError> {
    let mut seconds: BTreeMap<i64, Vec<Entry>> = BTreeMap::new();
    for Summary { id, event_type, time, indexed_at } in summaries {
        let mut add = |second, time, indexed_at| {
            let entry = Entry(id.clone(), event_type.map(type_prefix), time, indexed_at);
            seconds.entry(second).or_default().push(entry);
        };
        if second(time) == second(indexed_at) {
            add(second(time), Some(time), Some(indexed_at));
        } else {
            add(second(time), Some(time), None);
            add(second(indexed_at), None, Some(indexed_at));
        }
    }
    let page = |second: i64, entries: &[Entry]| {
        Item::key(partition(fastrand::u32(..SHARDS)), format!("{}#{}", sortable(second), unique_suffix()))
            .with_json("entries", &entries)
    };
    seconds.iter().flat_map(|(second, all)| all.chunks(ENTRIES_IN_A_PAGE).map(|some| page(*second, some))).collect()
}

/// Times before 1970 share the first second.
fn second(time: Millis) -> i64 {
    time.max(0) / SECOND
}

fn partition(shard: u32) -> String {
    format!("index#{shard}")
}

fn type_prefix(event_type: &str) -> String {
    event_type.chars().take(TYPE_PREFIX).collect()
}

/// An event that the index names. It may never have been stored, or be stored under another time.
pub(super) struct Candidate {
    pub position: Position,
    /// False if its type rules it out.
    pub wanted: bool,
}

/// The candidates of a search, in its order.
pub(super) struct IndexScan<'a> {
    search: &'a Search,
    now: Millis,
    types: Vec<String>,
    shards: Vec<Shard>,
    /// Read and not yet given out. A retried publish indexes an event twice; here the two become one.
    waiting: BTreeMap<Position, bool>,
}

struct Shard {
    pager: Pager,
    /// The [`rank`] of the last second that was read from the shard. More pages of that second may follow.
    reached: i64,
}

impl<'a> IndexScan<'a> {
    pub fn new(table: &Table, search: &'a Search, now: Millis) -> Self {
        let (mut from, mut to) = (search.from, search.to);
        match &search.after {
            Some(after) if search.descending => to = to.min(after.time),
            Some(after) => from = from.max(after.time),
            None => {}
        }
        let shard = |shard| {
            let query =
                table.query(partition(shard)).between(sortable(second(from)), format!("{}~", sortable(second(to))));
            Shard {
                pager: query.descending(search.descending).first_page(4 + search.size / 16).pager(),
                reached: i64::MIN,
            }
        };
        let shards = if from <= to { (0..SHARDS).map(shard).collect() } else { Vec::new() };
        let types = search.event_types.iter().map(|name| type_prefix(name)).collect();
        Self { search, now, types, shards, waiting: BTreeMap::new() }
    }

    /// The next candidates, up to the one that makes `wanted` of the right type. Empty only at the end.
    pub async fn next(&mut self, wanted: usize) -> Result<Vec<Candidate>, StoreError> {
        loop {
            let settled = self.take_settled(wanted);
            if !settled.is_empty() || self.shards.is_empty() {
                return Ok(settled);
            }
            self.read_on().await?;
        }
    }

    /// Whether nothing is left.
    pub fn is_finished(&self) -> bool {
        self.shards.is_empty() && self.waiting.is_empty()
    }

    /// Takes candidates from the seconds that every shard has been read past.
    fn take_settled(&mut self, mut wanted: usize) -> Vec<Candidate> {
        let frontier = self.shards.iter().map(|shard| shard.reached).min().unwrap_or(i64::MAX);
        let descending = self.search.descending;
        let mut settled = Vec::new();
        while wanted > 0 {
            let next = if descending { self.waiting.last_entry() } else { self.waiting.first_entry() };
            let Some(next) = next.filter(|next| rank(second(next.key().time), descending) < frontier) else { break };
            let (position, is_wanted) = next.remove_entry();
            wanted -= usize::from(is_wanted);
            settled.push(Candidate { position, wanted: is_wanted });
        }
        settled
    }

    /// Reads a page more of the half of the shards that lag most, so that none runs far ahead.
    async fn read_on(&mut self) -> Result<(), StoreError> {
        self.shards.sort_by_key(|shard| shard.reached);
        let median = self.shards.get(self.shards.len() / 2).map_or(i64::MAX, |shard| shard.reached);
        let descending = self.search.descending;
        let lagging = self.shards.iter_mut().filter(|shard| shard.reached <= median);
        let reads: Vec<_> = lagging.map(|shard| shard.read(descending)).collect();
        let now = self.now;
        // The events of an expired page have expired too, and are not worth reading.
        for page in try_join_all(reads).await?.iter().flatten().filter(|page| page.is_live(now)) {
            for entry in page.json::<Vec<Entry>>("entries")? {
                self.consider(entry);
            }
        }
        self.shards.retain(|shard| !shard.pager.is_finished());
        Ok(())
    }

    fn consider(&mut self, Entry(id, event_type, time, indexed_at): Entry) {
        let search = self.search;
        let time = match search.axis {
            Axis::Time => time,
            Axis::IndexedAt => indexed_at,
        };
        let Some(time) = time.filter(|time| (search.from..=search.to).contains(time)) else { return };
        let position = Position { time, id: id.to_string() };
        let is_past = |after: &Position| if search.descending { position < *after } else { position > *after };
        if search.after.as_ref().is_none_or(is_past) {
            // Without a type in the index, only the event can tell: its type may be a number or a list.
            let wanted = self.types.is_empty() || event_type.is_none_or(|name| self.types.contains(&name));
            *self.waiting.entry(position).or_default() |= wanted;
        }
    }
}

impl Shard {
    async fn read(&mut self, descending: bool) -> Result<Vec<Item>, StoreError> {
        let pages = self.pager.page().await?;
        if let Some(last) = pages.last() {
            let second = last.text("sk")?.split('#').next().and_then(|digits| digits.parse().ok());
            self.reached = rank(second.ok_or(StoreError::Unreadable("index page"))?, descending);
        }
        Ok(pages)
    }
}

/// A second as a number that grows as the search goes on, whichever way it goes.
fn rank(second: i64, descending: bool) -> i64 {
    if descending { -second } else { second }
}
