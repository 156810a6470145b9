//! Splunk's HTTP Event Collector: each event in an envelope, and one code for the whole call.
//!
//! The collector indexes events in order and stops at the first that it refuses. Its 400 may name
//! that event's position.

use serde::Deserialize;

use super::{Answer, FieldNames, Format};
use crate::batch::body::{Frame, push_on_one_line, push_string};
use crate::batch::sent::delivered;
use crate::batch::{Batch, BatchPolicy, EventResult, Outgoing, Sent};
use crate::clock::SECOND;
use crate::delivery::Outcome;

pub(super) const FORMAT: Format = Format {
    name: "splunk",
    content_type: "application/json",
    // At any other key the collector may drop the rest of the batch, and still answer 200.
    field_names: FieldNames::Only(&["index", "source", "sourcetype", "host"]),
    confirming_statuses: Some(&[200]),
    write,
    read,
};

/// Success, and two warnings that a queue is filling up.
const SUCCESS_CODES: [u64; 3] = [0, 24, 25];
/// With this code, the position may be one past the event at fault.
const INCORRECT_INDEX: u64 = 7;
/// These 400s are about the token or the channel, so a smaller batch would fare no better.
const SETUP_CODES: [u64; 4] = [10, 11, 14, 16];

#[derive(Deserialize)]
struct Reply {
    code: u64,
    /// From 0.
    #[serde(rename = "invalid-event-number")]
    position: Option<usize>,
}

fn write(policy: &BatchPolicy, events: &[Outgoing]) -> Batch {
    let mut ending = Vec::new();
    for (name, value) in &policy.fields {
        ending.push(b',');
        push_string(&mut ending, name);
        ending.push(b':');
        push_string(&mut ending, value);
    }
    ending.push(b'}');
    Frame::LINES.fill(policy, events, |body, event| {
        // The collector takes no time before 1970.
        let time = event.time.max(0);
        body.extend_from_slice(format!(r#"{{"time":{}.{:03},"event":"#, time / SECOND, time % SECOND).as_bytes());
        push_on_one_line(body, &event.body);
        body.extend_from_slice(&ending);
    })
}

fn read(mut call: Outcome, answer: &Answer, events: &[Outgoing]) -> Sent {
    let count = events.len();
    match (&mut call.failure, answer.parse::<Reply>()) {
        (None, Some(Reply { code, position: None })) if SUCCESS_CODES.contains(&code) => Sent::alike(call, count),
        (None, Some(reply)) => Sent::unconfirmed(call, &format!("has Splunk's {}", describe(reply.code)), count),
        (None, None) => Sent::unconfirmed(call, &answer.problem("Splunk's JSON with a code"), count),
        (Some(_), None) => Sent::alike(call, count),
        (Some(failure), Some(reply)) => {
            failure.push_str(&format!(" with Splunk's {}", describe(reply.code)));
            read_failure(call, &reply, count)
        }
    }
}

fn read_failure(call: Outcome, reply: &Reply, count: usize) -> Sent {
    if SETUP_CODES.contains(&reply.code) {
        return Sent::settled(call, count);
    }
    // The events among which the refused one is.
    let suspects = match reply.position.filter(|_| call.status == Some(400)) {
        Some(named) if reply.code == INCORRECT_INDEX && named <= count => named.saturating_sub(1)..count.min(named + 1),
        Some(named) if named < count => named..named + 1,
        _ => return Sent::alike(call, count),
    };
    let mut results = vec![delivered(&call); suspects.start];
    let suspect = if suspects.len() == 1 { EventResult::Settled(call.clone()) } else { EventResult::InDoubt };
    results.resize(suspects.end, suspect);
    results.resize(count, EventResult::Unsent);
    Sent { call, events: results }
}

/// A code with our own words for it, since the answer's text could hold anything.
fn describe(code: u64) -> String {
    let meaning = match code {
        1 => "the token is disabled",
        2 | 3 => "the Authorization header must be Splunk and a token",
        4 => "the token is not valid",
        6 => "invalid data format",
        INCORRECT_INDEX => "incorrect index",
        9 => "the server is busy",
        10 | 11 => "no valid channel: turn the token's indexer acknowledgement off",
        12 | 13 => "the event is missing or blank",
        15 => "an indexed field is not valid",
        _ => return format!("code {code}"),
    };
    format!("code {code} ({meaning})")
}
