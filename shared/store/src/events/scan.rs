//! Reading the index pages of a span of time, and giving out their entries in order.
//!
//! An entry is given out only when no page that is still unread can hold an earlier one. Within a second the pages are
//! in no order, so as a rule every shard must be read past the entry's second. The exception is the commonest search,
//! newest first by `time`, for which large pages are in order.
//!
//! A busy second has many thousands of entries, of which a short search needs few. So where pages are large, such a
//! search reads only their outlines, and opens a page when its span is the next in order.
//!
//! An entry is a hint, since a write can fail or be repeated: the search confirms each against the stored event.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use futures::future::try_join_all;
use tidings_domain::clock::Millis;

use super::index::{self, Column, Entry, Span};
use super::{Position, Search};
use crate::StoreError;
use crate::aws::{Item, Pager, Query, Table, sortable};

/// A page that is opened is paid for twice, so a search that needs more events than this reads whole pages.
const MOST_EVENTS_BY_OUTLINE: usize = 256;
/// Enough, as a rule, to read a shard past a second of 10,000 events.
const OUTLINES_IN_A_READ: usize = 5;
/// How many events a large page counts as, in choosing how many pages to open. Their spans overlap, so it is low.
const EVENTS_IN_A_LARGE_PAGE: usize = 32;

/// An event that the index names. It may never have been stored, or be stored under another time.
pub(super) struct Candidate {
    pub position: Position,
    /// False if its type rules it out.
    pub wanted: bool,
}

/// A time as a number that grows as the search goes on, whichever way it goes.
type Rank = i64;

/// The candidates of a search, in its order.
pub(super) struct IndexScan<'a> {
    table: &'a Table,
    search: &'a Search,
    column: Column,
    /// The search's span, less what lies before its cursor.
    span: Span,
    now: Millis,
    types: Vec<String>,
    shards: Vec<Shard>,
    /// The one that begins first is last.
    unopened: Vec<Outline>,
    /// How many events' pages to open next. It doubles each time, in case the search needs more than it seemed to.
    events_to_open: usize,
    /// Read and not yet given out. A retried publish indexes an event twice; here the two become one.
    waiting: BTreeMap<Position, bool>,
}

struct Shard {
    pager: Pager,
    /// No page that is still to be read from the shard has an entry before this.
    reached: Rank,
    /// Whether the search goes by `time` and backwards, as the keys of large pages do.
    is_latest_first: bool,
}

/// A page whose entries have not been read.
struct Outline {
    key: Item,
    /// It has no entry before this.
    begins: Rank,
    events: usize,
}

impl<'a> IndexScan<'a> {
    pub async fn begin(
        table: &'a Table,
        search: &'a Search,
        column: Column,
        (mut from, mut to): Span,
        now: Millis,
    ) -> Result<Self, StoreError> {
        match &search.after {
            Some(after) if search.descending => to = to.min(after.time),
            Some(after) => from = from.max(after.time),
            None => {}
        }
        let mut scan = Self {
            table,
            search,
            column,
            span: (from, to),
            now,
            types: search.event_types.iter().map(|name| index::type_prefix(name)).collect(),
            shards: Vec::new(),
            unopened: Vec::new(),
            events_to_open: search.size + 1,
            waiting: BTreeMap::new(),
        };
        if from <= to {
            scan.choose_queries().await?;
        }
        Ok(scan)
    }

    /// Sets the shards up. A short search reads one of them first, to learn whether the pages are large.
    async fn choose_queries(&mut self) -> Result<(), StoreError> {
        let (table, search, (from, to)) = (self.table, self.search, self.span);
        let (low, high) = (sortable(index::second(from)), format!("{}~", sortable(index::second(to))));
        let is_latest_first = search.descending && self.column == Column::Time;
        let query = |shard| table.query(index::partition(shard)).between(&low, &high).descending(search.descending);
        let shard = |query: Query| Shard { pager: query.pager(), reached: Rank::MIN, is_latest_first };
        let is_short = search.size <= MOST_EVENTS_BY_OUTLINE;
        if is_short {
            self.shards.push(shard(query(0).only(index::OUTLINE).first_page(OUTLINES_IN_A_READ)));
            self.read_on(search.size).await?;
        }
        let are_large = self.unopened.iter().any(|outline| outline.events > 1);
        let are_small = !are_large && !self.unopened.is_empty();
        let first_read = |query: Query| {
            if !is_short || are_small {
                return query.first_page(4 + search.size / 16);
            }
            query.only(index::OUTLINE).first_page(if are_large && is_latest_first { 1 } else { OUTLINES_IN_A_READ })
        };
        let first_unread = u32::from(is_short);
        self.shards.extend((first_unread..index::SHARDS).map(query).map(first_read).map(shard));
        Ok(())
    }

    /// The next candidates, up to the one that makes `wanted` of the right type. Empty only at the end.
    pub async fn next(&mut self, mut wanted: usize) -> Result<Vec<Candidate>, StoreError> {
        let mut settled = Vec::new();
        loop {
            let unread = self.shards.iter().map(|shard| shard.reached).min().unwrap_or(Rank::MAX);
            let unopened = self.unopened.last().map_or(Rank::MAX, |outline| outline.begins);
            while wanted > 0
                && let Some(candidate) = self.take_before(unread.min(unopened))
            {
                wanted -= usize::from(candidate.wanted);
                settled.push(candidate);
            }
            if wanted > 0 && unopened < unread {
                self.open_next().await?;
            } else if settled.is_empty() && !self.shards.is_empty() {
                self.read_on(wanted).await?;
            } else {
                return Ok(settled);
            }
        }
    }

    /// Whether nothing is left.
    pub fn is_finished(&self) -> bool {
        self.shards.is_empty() && self.unopened.is_empty() && self.waiting.is_empty()
    }

    fn take_before(&mut self, frontier: Rank) -> Option<Candidate> {
        let descending = self.search.descending;
        let next = if descending { self.waiting.last_entry() } else { self.waiting.first_entry() }?;
        let time = next.key().time;
        let (position, wanted) = (begins((time, time), descending) < frontier).then(|| next.remove_entry())?;
        Some(Candidate { position, wanted })
    }

    /// Reads on in the shards that hold the next `wanted` events back. No more than the half that lags most are read, so
    /// that none runs far ahead.
    async fn read_on(&mut self, wanted: usize) -> Result<(), StoreError> {
        self.shards.sort_by_key(|shard| shard.reached);
        let reached = |index: usize| self.shards.get(index).map_or(Rank::MAX, |shard| shard.reached);
        let (last, median) = (reached(0), reached(self.shards.len() / 2));
        let needed = self.rank_with_enough_outlines(wanted).unwrap_or(median).clamp(last, median);
        let descending = self.search.descending;
        let lagging = self.shards.iter_mut().filter(|shard| shard.reached <= needed);
        let reads: Vec<_> = lagging.map(|shard| shard.read(descending)).collect();
        for page in try_join_all(reads).await?.iter().flatten() {
            self.consider_page(page)?;
        }
        self.shards.retain(|shard| !shard.pager.is_finished());
        self.unopened.sort_by_key(|outline| Reverse(outline.begins));
        Ok(())
    }

    /// How far the search must go for the unopened pages to give `wanted` events, if they hold so many.
    fn rank_with_enough_outlines(&self, wanted: usize) -> Option<Rank> {
        let mut events = 0;
        let is_enough = |outline: &&Outline| {
            events += outline.events;
            events >= wanted
        };
        self.unopened.iter().rev().find(is_enough).map(|outline| outline.begins)
    }

    /// Reads the entries of the pages that begin first.
    async fn open_next(&mut self) -> Result<(), StoreError> {
        let (mut keys, mut events) = (Vec::new(), 0);
        while events < self.events_to_open
            && let Some(outline) = self.unopened.pop()
        {
            events += outline.events;
            keys.push(outline.key);
        }
        if self.events_to_open > MOST_EVENTS_BY_OUTLINE {
            self.shards.iter_mut().for_each(|shard| shard.pager.give_whole_items());
        } else {
            self.events_to_open *= 2;
        }
        for page in self.table.get_many(keys, None).await? {
            self.consider_entries(&page)?;
        }
        Ok(())
    }

    fn consider_page(&mut self, page: &Item) -> Result<(), StoreError> {
        let (from, to) = self.span;
        let span = index::span(page, self.column)?.filter(|(least, greatest)| *least <= to && from <= *greatest);
        // The events of an expired page have expired too, and are not worth reading.
        let Some(span) = span.filter(|_| page.is_live(self.now)) else { return Ok(()) };
        if page.text("entries").is_ok() {
            return self.consider_entries(page);
        }
        self.unopened.push(Outline {
            key: Item::key(page.text("pk")?, page.text("sk")?),
            begins: begins(span, self.search.descending),
            events: if index::has_spans(page) { EVENTS_IN_A_LARGE_PAGE } else { 1 },
        });
        Ok(())
    }

    fn consider_entries(&mut self, page: &Item) -> Result<(), StoreError> {
        index::entries(page)?.into_iter().for_each(|entry| self.consider(entry));
        Ok(())
    }

    fn consider(&mut self, entry: Entry) {
        let (search, (from, to)) = (self.search, self.span);
        let Some(time) = entry.time(self.column).filter(|time| (from..=to).contains(time)) else { return };
        let position = Position { time, id: entry.id.to_string() };
        let is_past = |after: &Position| if search.descending { position < *after } else { position > *after };
        if search.after.as_ref().is_none_or(is_past) {
            // Without a type in the index, only the event can tell: its type may be a number or a list.
            let wanted = self.types.is_empty() || entry.event_type.is_none_or(|name| self.types.contains(&name));
            *self.waiting.entry(position).or_default() |= wanted;
        }
    }
}

impl Shard {
    async fn read(&mut self, descending: bool) -> Result<Vec<Item>, StoreError> {
        let pages = self.pager.page().await?;
        if let Some(last) = pages.last() {
            self.reached = if self.is_latest_first {
                -index::latest_time(last)?
            } else {
                begins(index::whole_second(last)?, descending)
            };
        }
        // Outlines save nothing where the pages are small, or are from before there were spans.
        if !pages.iter().any(index::has_spans) {
            self.pager.give_whole_items();
        }
        Ok(pages)
    }
}

/// The rank of the end of a span that a search comes to first.
fn begins((least, greatest): Span, descending: bool) -> Rank {
    if descending { -greatest } else { least }
}
