//! Queuing stored events again, for one webhook and by its present interests.

use std::collections::BTreeSet;
use std::sync::Arc;

use tidings_domain::clock::Millis;
use tidings_domain::event::{Event, Matched, read_own};
use tidings_domain::ids::EventId;
use tidings_domain::interest::{Compiled, Matcher};
use tidings_domain::webhook::Webhook;

use crate::enqueue::Dispatch;
use crate::events::{Axis, Position, Search};
use crate::queue::Origin;
use crate::{Store, StoreError};

const EVENTS_IN_A_SPAN_CALL: usize = 5000;
const IDS_IN_A_READ: usize = 100;

/// What a replay did.
#[derive(Default)]
pub struct Replayed {
    pub queued: usize,
    /// Where a span goes on, if this call did not finish it.
    pub next: Option<Position>,
    /// The ids asked for whose events are not stored.
    pub missing: Vec<EventId>,
}

impl Store {
    /// Queues those of these events that are stored and match.
    pub async fn replay_ids(&self, webhook: &Webhook, ids: &[EventId]) -> Result<Replayed, StoreError> {
        let ids: Vec<&EventId> = ids.iter().collect::<BTreeSet<_>>().into_iter().collect();
        let (matcher, mut replayed) = (matcher_of(webhook), Replayed::default());
        for ids in ids.chunks(IDS_IN_A_READ) {
            let stored = self.events().get_many(ids).await?;
            replayed.missing.extend(ids.iter().filter(|id| !stored.contains_key(id)).map(|id| (*id).clone()));
            replayed.queued +=
                self.queue_matching(webhook, &matcher, oldest_first(stored.into_values().collect())).await?;
        }
        Ok(replayed)
    }

    /// Queues the matching events of one page of a span of event times, oldest first.
    pub async fn replay_span(
        &self,
        webhook: &Webhook,
        (from, to): (Millis, Millis),
        after: Option<Position>,
    ) -> Result<Replayed, StoreError> {
        let search = Search {
            axis: Axis::Time,
            from,
            to,
            descending: false,
            after,
            size: EVENTS_IN_A_SPAN_CALL,
            event_types: Vec::new(),
            filters: Vec::new(),
        };
        let found = self.events().search(&search).await?;
        let queued = self.queue_matching(webhook, &matcher_of(webhook), found.events).await?;
        Ok(Replayed { queued, next: found.last.filter(|_| found.more), missing: Vec::new() })
    }

    async fn queue_matching(
        &self,
        webhook: &Webhook,
        matcher: &Matcher,
        events: Vec<Event>,
    ) -> Result<usize, StoreError> {
        let mut matching = Vec::new();
        for event in events {
            let read = read_own(event.bytes.clone(), event.time, matcher).map_err(StoreError::undecodable("event"))?;
            if !read.webhooks.is_empty() && !tidings_domain::health::is_about(&read.event, &webhook.id) {
                matching.push(Matched { event, webhooks: read.webhooks });
            }
        }
        self.enqueue(&matching.iter().collect::<Vec<_>>(), Origin::Replay, |_| Dispatch::of(webhook)).await?;
        Ok(matching.len())
    }
}

/// In the order in which they were accepted, which matters to a webhook with `orderBy`.
fn oldest_first(mut events: Vec<Event>) -> Vec<Event> {
    events.sort_by(|first, second| {
        (first.indexed_at, first.time, &first.id).cmp(&(second.indexed_at, second.time, &second.id))
    });
    events
}

fn matcher_of(webhook: &Webhook) -> Matcher {
    Matcher::new([(webhook.id.clone(), Arc::new(Compiled::new(&webhook.notification.interests)))])
}
