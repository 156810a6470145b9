//! Splits a refused batch until the refused events stand alone, within a bound on the calls.
//!
//! The events in doubt are halved, and each half is sent again. All the groups that descend from
//! one batch pay for their calls from one allowance. It starts at [`SPARE_CALLS`] and grows with
//! each event that is delivered. So a receiver that refuses everything costs a fixed number of
//! calls, while one that refuses only some events has them all found.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{EventResult, Sent};
use crate::delivery::Outcome;

/// The calls that refusals may add to a batch before any of its events is delivered.
/// That is enough to find any 7 events among 500, or to try each of 65 alone.
pub const SPARE_CALLS: usize = 128;
/// The calls that each delivered event adds to the allowance.
pub const CALLS_EARNED_PER_DELIVERY: usize = 2;

/// Items whose events are to be sent in one call.
#[derive(Debug)]
pub struct Group<T> {
    items: Vec<T>,
    /// The calls left to this group's family. A batch that is never split does not need it.
    allowance: Option<Arc<AtomicUsize>>,
}

/// What a call made of a group. Each item is in exactly one place.
#[derive(Debug)]
pub struct Resolved<T> {
    /// The items whose attempt is over, in their order.
    pub settled: Vec<(T, Outcome)>,
    /// The groups to send next, in their items' order. Finish one, and all that comes of it,
    /// before the next: that keeps the order, and earns calls soonest.
    pub again: Vec<Group<T>>,
}

impl<T> Group<T> {
    /// A batch that has not been sent yet.
    pub fn new(items: Vec<T>) -> Self {
        Self { items, allowance: None }
    }

    /// The items, in the order in which to send their events.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Gives the items back, for a caller that will not send them now.
    pub fn into_items(self) -> Vec<T> {
        self.items
    }

    /// Takes what came of sending the items' events.
    pub fn resolve(self, sent: Sent) -> Resolved<T> {
        let Sent { call, events: mut results } = sent;
        results.resize(self.items.len(), EventResult::InDoubt);
        let (mut allowance, mut sizes) = (self.allowance, Vec::new());
        if allowance.is_some() || !results.iter().all(is_settled) {
            let allowance = allowance.get_or_insert_with(|| Arc::new(AtomicUsize::new(SPARE_CALLS)));
            sizes = plan(&mut results, &call, allowance);
        }

        let (mut settled, mut open) = (Vec::with_capacity(results.len()), Vec::new());
        for (item, result) in self.items.into_iter().zip(results) {
            match result {
                EventResult::Settled(outcome) => settled.push((item, outcome)),
                EventResult::Unsent | EventResult::InDoubt => open.push(item),
            }
        }
        let mut open = open.into_iter();
        let group = |size| Self { items: open.by_ref().take(size).collect(), allowance: allowance.clone() };
        Resolved { settled, again: sizes.into_iter().map(group).collect() }
    }
}

fn is_settled(result: &EventResult) -> bool {
    matches!(result, EventResult::Settled(_))
}

/// Gives the sizes of the groups that the open events form, and fails those that the allowance cannot pay for.
fn plan(results: &mut [EventResult], call: &Outcome, allowance: &AtomicUsize) -> Vec<usize> {
    let is_delivered = |result: &&EventResult| matches!(result, EventResult::Settled(own) if own.failure.is_none());
    allowance.fetch_add(results.iter().filter(is_delivered).count() * CALLS_EARNED_PER_DELIVERY, Ordering::Relaxed);
    let pay = |calls| allowance.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(calls));

    // Events that merely did not fit go on for nothing, as long as each call settles some.
    let is_overflow_free = !call.is_refusal() && results.iter().any(is_settled);
    let was_alone = results.len() == 1;
    let mut open: Vec<&mut EventResult> = results.iter_mut().filter(|result| !is_settled(result)).collect();
    let mut sizes = Vec::new();
    for alike in open.chunk_by_mut(|first, second| first == second) {
        let (count, in_doubt) = (alike.len(), *alike[0] == EventResult::InDoubt);
        let parts = if in_doubt && count > 1 { vec![count / 2, count - count / 2] } else { vec![count] };
        let cost = if !in_doubt && is_overflow_free { 0 } else { parts.len() };
        if !was_alone && pay(cost).is_ok() {
            sizes.extend(parts);
        } else {
            let outcome = given_up(call, in_doubt);
            alike.iter_mut().for_each(|result| **result = EventResult::Settled(outcome.clone()));
        }
    }
    sizes
}

/// The failure of an event that is still open when no more calls may be made.
fn given_up(call: &Outcome, was_tried: bool) -> Outcome {
    let cause = call.failure.as_deref().unwrap_or("answer: says nothing of this event");
    let failure = format!("{cause} (for its batch; splitting reached its limit of calls with this event in doubt)");
    Outcome { failure: Some(failure), called: call.called && was_tried, ..call.clone() }
}
