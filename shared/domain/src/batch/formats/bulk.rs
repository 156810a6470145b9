//! The `_bulk` API of OpenSearch and Elasticsearch, which answers 200 with a status for each event.
//!
//! Each event is created under its own id, so one that is sent twice is indexed once.

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::{Answer, FieldNames, Format};
use crate::batch::body::{Frame, push_on_one_line, push_string};
use crate::batch::reason::without_quotations;
use crate::batch::sent::part_of;
use crate::batch::{Batch, BatchPolicy, EventResult, Outgoing, Sent};
use crate::delivery::Outcome;

pub(super) const FORMAT: Format = Format {
    name: "bulk",
    content_type: "application/x-ndjson",
    field_names: FieldNames::Only(&[]),
    confirming_statuses: Some(&[200]),
    write,
    read,
};

/// A document with this id is in the index already.
const ALREADY_THERE: u16 = 409;
const MAX_TYPE_BYTES: usize = 64;

#[derive(Deserialize)]
struct Reply {
    items: Vec<Item>,
}

#[derive(Deserialize)]
struct Item {
    #[serde(alias = "index")]
    create: Creation,
}

#[derive(Deserialize)]
struct Creation {
    status: u16,
    error: Option<Box<RawValue>>,
}

fn write(policy: &BatchPolicy, events: &[Outgoing]) -> Batch {
    Frame::LINES.fill(policy, events, |body, event| {
        body.extend_from_slice(br#"{"create":{"_id":"#);
        push_string(body, event.id.as_str());
        body.extend_from_slice(b"}}\n");
        push_on_one_line(body, &event.body);
    })
}

fn read(call: Outcome, answer: &Answer, events: &[Outgoing]) -> Sent {
    let count = events.len();
    if call.failure.is_some() {
        return Sent::alike(call, count);
    }
    let Some(Reply { items }) = answer.parse() else {
        return Sent::unconfirmed(call, &answer.problem("a bulk answer with a status for each item"), count);
    };
    if items.len() != count {
        return Sent::unconfirmed(call, &format!("has {} items for {count} events", items.len()), count);
    }
    let outcome = |(item, event): (&Item, _)| read_item(&item.create, event, &call, answer);
    let outcomes: Vec<Outcome> = items.iter().zip(events).map(outcome).collect();

    // A call that delivered nothing has failed. A fault of the receiver's says more than a refusal does.
    let delivered_nothing = outcomes.iter().all(|outcome| outcome.failure.is_some());
    let telling = outcomes.iter().min_by_key(|outcome| outcome.is_refusal()).filter(|_| delivered_nothing);
    Sent { call: telling.cloned().unwrap_or(call), events: outcomes.into_iter().map(EventResult::Settled).collect() }
}

fn read_item(item: &Creation, event: &Outgoing, call: &Outcome, answer: &Answer) -> Outcome {
    let status = item.status;
    if (200..300).contains(&status) || status == ALREADY_THERE {
        return part_of(call);
    }
    let error_json = item.error.as_ref().map_or("", |error| error.get());
    let error: Value = serde_json::from_str(error_json).unwrap_or_default();
    let text = |name| Some((answer.excerpt)(error.get(name)?.as_str()?.as_bytes()));
    let kind = text("type").filter(|kind| is_identifier(kind));
    let reason = text("reason").map(|reason| without_quotations(&reason, &event.body));
    let details = [kind, reason].into_iter().flatten().filter(|detail| !detail.is_empty());
    let failure = details.fold(format!("status: answered {status} for this event"), |text, more| text + ": " + &more);
    let answer = (answer.excerpt)(error_json.as_bytes());
    Outcome { status: Some(status), failure: Some(failure), answer, ..part_of(call) }
}

/// Whether `text` looks like `mapper_parsing_exception`, and so quotes nothing.
fn is_identifier(text: &str) -> bool {
    text.len() <= MAX_TYPE_BYTES && text.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_')
}
