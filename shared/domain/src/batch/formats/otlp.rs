//! OpenTelemetry logs as OTLP/HTTP JSON: a log record for each event, with the event's text as its body.
//!
//! A receiver that rejects some records says how many, but not which.

use serde::Deserialize;
use serde_json::Value;

use super::{Answer, FieldNames, Format};
use crate::batch::body::{Frame, push_on_one_line, push_string};
use crate::batch::{Batch, BatchPolicy, Outgoing, Sent};
use crate::delivery::Outcome;
use crate::event;

pub(super) const FORMAT: Format = Format {
    name: "otlp",
    content_type: "application/json",
    field_names: FieldNames::Any,
    // The protocol says 200, but some receivers answer 202 or 204. Loki's 260 means that it dropped the batch.
    confirming_statuses: Some(&[200, 202, 204]),
    write,
    read,
};

const NANOS_PER_MILLI: u64 = 1_000_000;

/// Protobuf's JSON allows either spelling of a name.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Reply {
    #[serde(alias = "partial_success")]
    partial_success: Option<PartialSuccess>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct PartialSuccess {
    /// A number, or a string that holds one.
    #[serde(alias = "rejected_log_records")]
    rejected_log_records: Option<Value>,
}

fn write(policy: &BatchPolicy, events: &[Outgoing]) -> Batch {
    let mut open = br#"{"resourceLogs":[{"resource":{"attributes":"#.to_vec();
    push_attributes(&mut open, policy.fields.iter().map(|(name, value)| (name.as_str(), value.as_str())));
    open.extend_from_slice(br#"},"scopeLogs":[{"scope":{"name":"tidings"},"logRecords":["#);
    let mut line = Vec::new();
    Frame { open: &open, separator: b",", close: b"]}]}]}" }.fill(policy, events, |body, event| {
        // Zero stands for an unknown time.
        let nanos = u64::try_from(event.time).ok().and_then(|millis| millis.checked_mul(NANOS_PER_MILLI)).unwrap_or(0);
        body.extend_from_slice(format!(r#"{{"timeUnixNano":"{nanos}","body":{{"stringValue":"#).as_bytes());
        line.clear();
        push_on_one_line(&mut line, &event.body);
        push_string(body, &String::from_utf8_lossy(&line));
        body.extend_from_slice(br#"},"attributes":"#);
        let event_type = event::type_of(&event.body);
        let type_attribute = event_type.as_deref().map(|event_type| ("event.name", event_type));
        push_attributes(body, [("log.record.uid", event.id.as_str())].into_iter().chain(type_attribute));
        body.push(b'}');
    })
}

fn push_attributes<'a>(body: &mut Vec<u8>, attributes: impl Iterator<Item = (&'a str, &'a str)>) {
    body.push(b'[');
    for (index, (name, value)) in attributes.enumerate() {
        if index > 0 {
            body.push(b',');
        }
        body.extend_from_slice(br#"{"key":"#);
        push_string(body, name);
        body.extend_from_slice(br#","value":{"stringValue":"#);
        push_string(body, value);
        body.extend_from_slice(b"}}");
    }
    body.push(b']');
}

fn read(call: Outcome, answer: &Answer, events: &[Outgoing]) -> Sent {
    let count = events.len();
    if call.failure.is_some() {
        return Sent::alike(call, count);
    }
    match rejected_records(answer) {
        None => Sent::unconfirmed(call, &answer.problem("OTLP's JSON"), count),
        Some(0) => Sent::alike(call, count),
        Some(rejected) => {
            // The protocol forbids sending the same request again.
            let failure = Some(format!("rejected: the receiver rejected {rejected} of {count} log records"));
            let call = Outcome { failure, refused_for_good: true, ..call };
            if rejected == count { Sent::settled(call, count) } else { Sent::alike(call, count) }
        }
    }
}

fn rejected_records(answer: &Answer) -> Option<usize> {
    if answer.body.trim_ascii().is_empty() && answer.cut_short.is_none() {
        return Some(0);
    }
    match answer.parse::<Reply>()?.partial_success.and_then(|partial| partial.rejected_log_records) {
        None => Some(0),
        Some(Value::String(digits)) => digits.parse().ok(),
        Some(number) => number.as_u64()?.try_into().ok(),
    }
}
