//! Taking events in so that a crash at any point ends in a repeat, never in a loss.

use std::collections::HashSet;

use futures::future::join;
use serde::Serialize;
use tidings_domain::event::{Event, Matched};
use tidings_domain::ids::{EventId, WebhookId};

use crate::metrics::Metric;
use crate::queue::Origin;
use crate::{Store, StoreError};

/// A request is worked in chunks of so many events and deliveries, so that a retry after a timeout has less to do.
const CHUNK: (usize, usize) = (100, 2000);
/// A chunk's end would cut a batch short, and a batch's deliveries cost little.
const CHUNK_WITH_BATCHES: (usize, usize) = (1000, 10_000);

/// Which of the published events are stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Storing {
    #[default]
    All,
    /// Only those that become dead letters. The others cannot be found or replayed, and no duplicate is recognised.
    Failures,
}

/// The answer to a publish.
#[derive(Debug, Serialize, utoipa::ToSchema)]
pub struct Published {
    /// The events that were new.
    pub accepted: usize,
    pub duplicates: usize,
    /// One for each event, in the request's order.
    pub events: Vec<Receipt>,
}

/// What became of one event.
#[derive(Debug, Serialize, utoipa::ToSchema)]
pub struct Receipt {
    pub id: EventId,
    /// The deliveries queued for it. A duplicate has none.
    pub matched: usize,
    pub duplicate: bool,
    /// Present on a duplicate whose bytes differ from those first published under its id. It was dropped all the same.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub conflict: bool,
    /// Present when the event's `time` could not be read, or had no zone and was taken as UTC.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub warning: Option<&'static str>,
}

impl Store {
    /// Queues the deliveries of the events, and stores the events as `storing` says.
    pub async fn publish_with(&self, events: &[Matched], storing: Storing) -> Result<Published, StoreError> {
        if storing == Storing::All {
            return self.publish(events).await;
        }
        self.slow_marks().refresh().await;
        let all: Vec<&Matched> = events.iter().collect();
        self.enqueue(&all, Origin::Unstored, |webhook| self.inner.config.dispatch(webhook)).await?;
        self.metrics().count(&[(Metric::EventsAccepted, events.len())]);
        Ok(Published {
            accepted: events.len(),
            duplicates: 0,
            events: events.iter().map(|it| Receipt::of(it, false)).collect(),
        })
    }

    /// Queues the deliveries of the events that are new, and stores those events.
    pub async fn publish(&self, events: &[Matched]) -> Result<Published, StoreError> {
        let mut seen = HashSet::with_capacity(events.len());
        let ids: Vec<&EventId> = events.iter().map(|each| &each.event.id).filter(|id| seen.insert(*id)).collect();
        let (stored, ()) = join(self.events().known(&ids), self.slow_marks().refresh()).await;
        let stored = stored?;
        let mut known: HashSet<EventId> = stored.iter().map(|summary| summary.id.clone()).collect();

        let (mut receipts, mut fresh) = (Vec::with_capacity(events.len()), Vec::with_capacity(events.len()));
        for each in events {
            let duplicate = !known.insert(each.event.id.clone());
            receipts.push(Receipt::of(each, duplicate));
            fresh.extend((!duplicate).then_some(each));
        }
        let dispatch = |webhook: &WebhookId| self.inner.config.dispatch(webhook);
        let has_batches =
            fresh.len() > CHUNK.0 && fresh.iter().flat_map(|it| &it.webhooks).any(|id| dispatch(id).is_batched());
        for chunk in chunks(&fresh, if has_batches { CHUNK_WITH_BATCHES } else { CHUNK }) {
            let events: Vec<&Event> = chunk.iter().map(|each| &each.event).collect();
            // Enqueue before storing: the publisher's retry delivers nothing for a stored id.
            self.enqueue(chunk, Origin::Stored, dispatch).await?;
            self.events().put(&events).await?;
        }
        // This may be the retry of a request that failed between an event and its index page.
        self.events().reindex(stored).await?;
        self.metrics().count(&[(Metric::EventsAccepted, fresh.len())]);
        Ok(Published { accepted: fresh.len(), duplicates: events.len() - fresh.len(), events: receipts })
    }
}

impl Receipt {
    fn of(each: &Matched, duplicate: bool) -> Self {
        let matched = if duplicate { 0 } else { each.webhooks.len() };
        Self { id: each.event.id.clone(), matched, duplicate, conflict: false, warning: None }
    }
}

fn chunks<'a, 'm>(events: &'a [&'m Matched], (most_events, most_deliveries): (usize, usize)) -> Vec<&'a [&'m Matched]> {
    let (mut size, mut deliveries) = (0, 0);
    let belongs = |previous: &&Matched, _: &&Matched| {
        (size, deliveries) = (size + 1, deliveries + previous.webhooks.len());
        let has_room = size < most_events && deliveries < most_deliveries;
        if !has_room {
            (size, deliveries) = (0, 0);
        }
        has_room
    };
    events.chunk_by(belongs).collect()
}
