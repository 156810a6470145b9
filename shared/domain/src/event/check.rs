//! What `tidings check` makes in a stack, and how the functions know it from users' webhooks and events.
//!
//! A check makes a webhook whose receiver is a route of the stack itself, and publishes events to it. Their type is
//! reserved, which keeps them from every interest that does not name it, and their ids name the one webhook they are for.

use super::{Event, TYPE_KEY, ValueFilter};
use crate::clock::{MINUTE, Millis};
use crate::ids::{EventId, WebhookId};

/// The type of a check's events: the only reserved one that can be published.
pub const EVENT_TYPE: &str = "tidings.check";
/// The route that plays the receiver.
pub const RECEIVER_PATH: &str = "/v1.0/check/receiver";
/// How long a check's events are kept.
pub const EVENTS_KEPT: Millis = 10 * MINUTE;

const ID_PREFIX: &str = "tidings-check_";

/// The id of one of a check's events. `label` tells it from the others.
pub fn event_id(webhook: &WebhookId, label: &str) -> String {
    format!("{ID_PREFIX}{webhook}_{label}")
}

/// The webhook that an event is for, if its id is one that a check makes.
pub fn addressee(event: &EventId) -> Option<WebhookId> {
    let (webhook, _label) = event.as_str().strip_prefix(ID_PREFIX)?.split_once('_')?;
    WebhookId::parse(webhook)
}

/// Whether a check published the event. The id alone does not show it, as a publisher may choose any.
pub fn is_its_event(event: &Event) -> bool {
    addressee(&event.id).is_some() && ValueFilter::new(TYPE_KEY, &[EVENT_TYPE.to_owned()]).passes(&event.bytes)
}

/// Whether these are the URLs of a check's webhook.
pub fn is_its_receiver(urls: &[String]) -> bool {
    matches!(urls, [url] if url.ends_with(RECEIVER_PATH))
}
