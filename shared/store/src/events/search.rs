//! One page of the events in a span of time.

use std::time::{Duration, Instant};

use tidings_domain::clock::Millis;
use tidings_domain::event::{Event, ValueFilter, check};
use tidings_domain::ids::EventId;

use super::Events;
use super::index::{Candidate, IndexScan};
use crate::StoreError;

/// Leaves room within API Gateway's 30 seconds.
const TIME_FOR_A_PAGE: Duration = Duration::from_secs(10);
/// 4 MiB, less room for what the answer wraps around the events.
const BYTES_IN_A_PAGE: usize = (4 << 20) - 4096;
/// So many events of the largest size are held in memory at once.
const EVENTS_IN_A_READ: usize = 100;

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
        let began = Instant::now();
        let of_type = (!search.event_types.is_empty()).then(|| ValueFilter::new("event_type", &search.event_types));
        let passes = |event: &Event| {
            // A poller that takes every type must not pass on the events of `tidings check`.
            let is_hidden = of_type.is_none() && check::is_its_event(event);
            !is_hidden && search.filters.iter().chain(&of_type).all(|filter| filter.passes(&event.bytes))
        };
        let mut scan = IndexScan::new(self.table(), search, self.store.now());
        let (mut found, mut bytes) = (Found::default(), 0);
        loop {
            // Ask for one event more than the page holds, to learn whether another page follows.
            let lacking = search.size.saturating_sub(found.events.len()) + 1;
            let wanted = if search.filters.is_empty() { lacking.min(EVENTS_IN_A_READ) } else { EVENTS_IN_A_READ };
            let candidates = scan.next(wanted).await?;
            let passed = candidates.last().map(|candidate| candidate.position.clone());
            for (position, event) in self.load(candidates, search.axis).await? {
                if !passes(&event) {
                    continue;
                }
                bytes += event.bytes.len() + 1;
                if found.events.len() >= search.size || bytes > BYTES_IN_A_PAGE {
                    return Ok(Found { more: true, ..found });
                }
                found.events.push(event);
                found.last = Some(position);
            }
            if scan.is_finished() {
                return Ok(found);
            }
            if began.elapsed() > TIME_FOR_A_PAGE {
                return Ok(Found { more: true, last: passed, ..found });
            }
        }
    }

    /// The wanted candidates that are stored, under the time that the index gave.
    async fn load(self, candidates: Vec<Candidate>, axis: Axis) -> Result<Vec<(Position, Event)>, StoreError> {
        let wanted = candidates.into_iter().filter(|candidate| candidate.wanted);
        let wanted: Vec<_> =
            wanted.filter_map(|each| Some((EventId::parse(&each.position.id)?, each.position))).collect();
        let mut ids: Vec<&EventId> = wanted.iter().map(|(id, _)| id).collect();
        ids.sort_unstable();
        ids.dedup();
        let stored = self.get_many(&ids).await?;
        let confirmed = wanted.into_iter().filter_map(|(id, position)| {
            let event = stored.get(&id).filter(|event| axis.of(event) == position.time)?;
            Some((position, event.clone()))
        });
        Ok(confirmed.collect())
    }
}
