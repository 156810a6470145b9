//! One page of the events in a span of time.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use tidings_domain::clock::Millis;
use tidings_domain::event::{Event, ValueFilter, check};
use tidings_domain::ids::EventId;

use super::index::Column;
use super::scan::{Candidate, IndexScan};
use super::{Events, polling};
use crate::StoreError;

/// So many events are read at once until their size is known.
const EVENTS_IN_A_READ: usize = 100;
/// So many are read at once where those before were small. Even of the largest size, they fit in memory.
const SMALL_EVENTS_IN_A_READ: usize = 400;
const BYTES_IN_A_SMALL_EVENT: usize = 4096;

/// Which of an event's two times a search goes by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Time,
    IndexedAt,
}

/// A place in the order of events: by time, then by id.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub time: Millis,
    pub id: String,
}

/// What to look for.
pub struct Search {
    pub axis: Axis,
    /// The first instant, included.
    pub from: Millis,
    /// The last instant, included.
    pub to: Millis,
    pub descending: bool,
    /// Where the previous page ended.
    pub after: Option<Position>,
    /// The most events in the page.
    pub size: usize,
    /// Any of these types; none means all.
    pub event_types: Vec<String>,
    /// All of these must pass.
    pub filters: Vec<ValueFilter>,
}

/// A page of events.
#[derive(Default)]
pub struct Found {
    pub events: Vec<Event>,
    /// Where to go on from: the last event, or a later place if time ran out among events that did not pass.
    pub last: Option<Position>,
    /// Whether more may follow.
    pub more: bool,
}

/// Where a page ends, besides at the search's size.
#[derive(Clone, Copy)]
pub struct PageRules {
    /// The most bytes of events, with a comma for each.
    pub bytes: usize,
    /// How long the search may take.
    pub time: Duration,
    /// Goes by the time at which events became visible, in place of the search's axis, and leaves out the last few
    /// seconds. No event then ever appears before the end of a page, though one may appear again after it.
    pub is_poll: bool,
}

impl Default for PageRules {
    /// 4 MiB less what the answer wraps around the events, and a third of API Gateway's 30 seconds.
    fn default() -> Self {
        Self { bytes: (4 << 20) - 4096, time: Duration::from_secs(10), is_poll: false }
    }
}

/// Like [`Found`], with each event's position, so that it can be cut short.
#[derive(Default)]
pub struct Page {
    pub events: Vec<(Position, Event)>,
    pub last: Option<Position>,
    pub more: bool,
}

impl Page {
    /// Leaves all but the first `count` events to the next page.
    pub fn truncate(&mut self, count: usize) {
        if count < self.events.len() {
            self.events.truncate(count);
            self.last = self.events.last().map(|(position, _)| position.clone());
            self.more = true;
        }
    }
}

impl Axis {
    /// The event's time on this axis.
    pub fn of(self, event: &Event) -> Millis {
        match self {
            Self::Time => event.time,
            Self::IndexedAt => event.indexed_at,
        }
    }
}

impl Events<'_> {
    /// The next page of `search`. It ends at the size, at 4 MiB, or when time runs out.
    pub async fn search(self, search: &Search) -> Result<Found, StoreError> {
        let Page { events, last, more } = self.page(search, PageRules::default()).await?;
        Ok(Found { events: events.into_iter().map(|(_, event)| event).collect(), last, more })
    }

    /// The next page of `search`, by other rules.
    pub async fn page(self, search: &Search, rules: PageRules) -> Result<Page, StoreError> {
        let (began, now) = (Instant::now(), self.store.now());
        let of_type = (!search.event_types.is_empty()).then(|| ValueFilter::new("event_type", &search.event_types));
        let passes = |event: &Event| {
            // A poller that takes every type must not pass on the events of `tidings check`.
            let is_hidden = of_type.is_none() && check::is_its_event(event);
            !is_hidden && search.filters.iter().chain(&of_type).all(|filter| filter.passes(&event.bytes))
        };
        let (column, to) = match search.axis {
            _ if rules.is_poll => (Column::Polled, search.to.min(now - polling::HELD_BACK)),
            Axis::Time => (Column::Time, search.to),
            Axis::IndexedAt => (Column::IndexedAt, search.to),
        };
        let mut scan = IndexScan::begin(self.table(), search, column, (search.from, to), now).await?;
        let (mut page, mut bytes, mut on_page) = (Page::default(), 0, HashSet::new());
        loop {
            let candidates = scan.next(events_to_read(search, page.events.len(), bytes)).await?;
            let passed = candidates.last().map(|candidate| candidate.position.clone());
            for (position, event) in self.load(candidates).await? {
                // An event does not say when it became visible, so for a poll it is enough that it is stored.
                let is_confirmed = rules.is_poll || search.axis.of(&event) == position.time;
                if !is_confirmed || !passes(&event) {
                    continue;
                }
                if on_page.insert(event.id.clone()) {
                    bytes += event.bytes.len() + 1;
                    if page.events.len() >= search.size || bytes > rules.bytes {
                        return Ok(Page { more: true, ..page });
                    }
                    page.events.push((position.clone(), event));
                }
                page.last = Some(position);
            }
            if scan.is_finished() {
                return Ok(page);
            }
            if began.elapsed() > rules.time {
                return Ok(Page { more: true, last: passed, ..page });
            }
        }
    }

    /// The wanted candidates that are stored.
    async fn load(self, candidates: Vec<Candidate>) -> Result<Vec<(Position, Event)>, StoreError> {
        let wanted = candidates.into_iter().filter(|candidate| candidate.wanted);
        let wanted: Vec<_> =
            wanted.filter_map(|each| Some((EventId::parse(&each.position.id)?, each.position))).collect();
        let mut ids: Vec<&EventId> = wanted.iter().map(|(id, _)| id).collect();
        ids.sort_unstable();
        ids.dedup();
        let stored = self.get_many(&ids).await?;
        Ok(wanted.into_iter().filter_map(|(id, position)| Some((position, stored.get(&id)?.clone()))).collect())
    }
}

/// How many events to read next, for a page that so far holds `found` events of `bytes` in all.
fn events_to_read(search: &Search, found: usize, bytes: usize) -> usize {
    if !search.filters.is_empty() {
        return EVENTS_IN_A_READ;
    }
    let are_small = found >= EVENTS_IN_A_READ && bytes / found <= BYTES_IN_A_SMALL_EVENT;
    // One more than the page holds, to learn whether another page follows.
    let lacking = search.size.saturating_sub(found) + 1;
    lacking.min(if are_small { SMALL_EVENTS_IN_A_READ } else { EVENTS_IN_A_READ })
}
