//! The inbox's messages: anything that can be published, an EventBridge event, or an SNS notification that holds either.

use super::Found;
use super::cut::{self, Object};
use super::found::{Keys, quoted};
use crate::clock::Millis;
use crate::event::{MAX_EVENTS, TYPE_KEY};

const EVENT_BRIDGE_TYPE: &str = "detail-type";
const EVENT_BRIDGE: Keys = Keys { id: &[], event_type: &[EVENT_BRIDGE_TYPE], time: &[] };
const LOOP: &str = "this EventBridge event holds one that came through the inbox: a webhook and a rule form a loop";

/// The events in a message. One without an id is named after the message, so that a repeat is a duplicate.
pub fn events<'a>(body: &'a [u8], message_id: &str, sent: Option<Millis>) -> Vec<Found<'a>> {
    let envelope = Object::of(body.trim_ascii());
    let is_from_sns = envelope.text("Type").is_some_and(|kind| kind == "Notification") && cut::is_json(body);
    match (envelope.text("Message"), envelope.text("MessageId")) {
        (Some(message), Some(id)) if is_from_sns => {
            let time = envelope.text("Timestamp").map(|time| quoted(&time));
            unwrapped(message.as_bytes(), &id, time.as_deref()).into_iter().map(Found::into_owned).collect()
        }
        _ => unwrapped(body, message_id, sent.map(|sent| sent.to_string()).as_deref()),
    }
}

fn unwrapped<'a>(message: &'a [u8], message_id: &str, time: Option<&str>) -> Vec<Found<'a>> {
    let named = |(position, value)| {
        let id = if position == 0 { message_id.to_owned() } else { format!("{message_id}-{position}") };
        event(value).or_from_envelope(id, time)
    };
    // One more than the limit is enough to know that it is passed.
    cut::values(message).take(MAX_EVENTS + 1).enumerate().map(named).collect()
}

fn event(value: &[u8]) -> Found<'_> {
    // EventBridge gives each round of a loop a new id, so it is never a duplicate.
    let detail = Object::of(Object::of(value).member("detail").unwrap_or_default());
    if detail.member(EVENT_BRIDGE_TYPE).is_some() && detail.member(TYPE_KEY).is_some() {
        return Found::faulty(value, LOOP);
    }
    Found::event(value, &EVENT_BRIDGE)
}
