//! The event that Tidings publishes when a webhook goes down, and when it is good again.

use serde_json::{Value, json};

use super::Health;
use crate::clock::Millis;
use crate::event::Event;
use crate::ids::{EventId, WebhookId};
use crate::webhook::Webhook;

const EVENT_TYPE: &str = "tidings.health";

/// The event's JSON. Its `reason` is the last failure's: what is wrong, or what was.
pub fn announcement(webhook: &Webhook, health: &Health, now: Millis) -> String {
    let data = json!({"webhookId": webhook.id, "name": webhook.name, "status": health.status, "reason": health.reason});
    json!({"id": EventId::generate(), "time": now, "event_type": EVENT_TYPE, "data": data}).to_string()
}

/// Whether `event` announces this webhook's health, and so must not be sent to it.
pub fn is_about(event: &Event, webhook: &WebhookId) -> bool {
    let names_it = |event: Value| event.pointer("/data/webhookId").and_then(Value::as_str) == Some(webhook.as_str());
    event.event_type.as_deref() == Some(EVENT_TYPE) && serde_json::from_slice(&event.bytes).is_ok_and(names_it)
}
