//! What came of one call, for the call as a whole and for each event in it.

use crate::delivery::Outcome;

/// What came of sending some events in one call.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sent {
    /// The call as a whole, for health and statistics.
    pub call: Outcome,
    /// One for each event that was given, in their order.
    pub events: Vec<EventResult>,
}

/// What a call did for one event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EventResult {
    /// The event's own outcome: delivered, or failed with its own status and reason.
    Settled(Outcome),
    /// It did not fit, or the receiver surely did not take it. Send it again, and count no attempt.
    Unsent,
    /// The receiver refused some event, which may be this one.
    InDoubt,
}

impl Sent {
    /// The result where the answer treats all `count` events alike.
    ///
    /// A refusal of several events leaves each in doubt, since one alone may have caused it.
    pub fn alike(call: Outcome, count: usize) -> Self {
        match count {
            2.. if call.is_refusal() => Self { call, events: vec![EventResult::InDoubt; count] },
            2.. if call.failure.is_none() => Self { events: vec![delivered(&call); count], call },
            _ => Self::settled(call, count),
        }
    }

    /// The result where each of `count` events has the call's outcome as its own.
    pub(super) fn settled(call: Outcome, count: usize) -> Self {
        Self { events: vec![EventResult::Settled(call.clone()); count], call }
    }

    /// The result where the status was good, but the answer's body does not show success.
    pub(super) fn unconfirmed(call: Outcome, problem: &str, count: usize) -> Self {
        let failure = format!("answer: {problem}, so the batch does not count as delivered");
        Self::settled(Outcome { failure: Some(failure), ..call }, count)
    }
}

/// The result for an event that `call` delivered.
pub(super) fn delivered(call: &Outcome) -> EventResult {
    EventResult::Settled(part_of(call))
}

/// A success in `call`, less the answer, which is about the whole batch and costly to copy.
pub(super) fn part_of(call: &Outcome) -> Outcome {
    let Outcome { called, status, duration_ms, .. } = *call;
    Outcome { url: call.url.clone(), called, status, duration_ms, ..Outcome::default() }
}
