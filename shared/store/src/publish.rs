//! Taking events in so that a crash at any point ends in a repeat, never in a loss.

use std::collections::HashSet;

use futures::future::join;
use serde::Serialize;
use tidings_domain::event::{Event, Matched};
use tidings_domain::ids::EventId;

use crate::metrics::Metric;
use crate::{Store, StoreError};

/// A request is worked in chunks of this size, so that the retry of one that ran out of time has less to do.
const EVENTS_IN_A_CHUNK: usize = 100;
const DELIVERIES_IN_A_CHUNK: usize = 2000;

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
            let matched = if duplicate { 0 } else { each.webhooks.len() };
            receipts.push(Receipt { id: each.event.id.clone(), matched, duplicate, conflict: false, warning: None });
            fresh.extend((!duplicate).then_some(each));
        }
        for chunk in chunks(&fresh) {
            let events: Vec<&Event> = chunk.iter().map(|each| &each.event).collect();
            // Enqueue before storing: the publisher's retry delivers nothing for a stored id.
            self.enqueue(chunk, |webhook| self.inner.config.dispatch(webhook)).await?;
            self.events().put(&events).await?;
        }
        // This may be the retry of a request that failed between an event and its index page.
        self.events().reindex(stored).await?;
        self.metrics().count(&[(Metric::EventsAccepted, fresh.len())]);
        Ok(Published { accepted: fresh.len(), duplicates: events.len() - fresh.len(), events: receipts })
    }
}

fn chunks<'a, 'm>(events: &'a [&'m Matched]) -> Vec<&'a [&'m Matched]> {
    let (mut size, mut deliveries) = (0, 0);
    let belongs = |previous: &&Matched, _: &&Matched| {
        (size, deliveries) = (size + 1, deliveries + previous.webhooks.len());
        let has_room = size < EVENTS_IN_A_CHUNK && deliveries < DELIVERIES_IN_A_CHUNK;
        if !has_room {
            (size, deliveries) = (0, 0);
        }
        has_room
    };
    events.chunk_by(belongs).collect()
}
