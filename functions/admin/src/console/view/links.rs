//! The addresses of pages.

use tidings_domain::ids::{EventId, WebhookId};

pub const NEW_WEBHOOK: &str = "/console/webhooks/new";
pub const CERTIFICATES: &str = "/console/certificates";
pub const EVENTS: &str = "/console/events";
pub const EVENT: &str = "/console/event";

pub fn webhook(id: &WebhookId) -> String {
    format!("/console/webhooks/{id}")
}

/// One of the pages under a webhook's.
pub fn under(id: &WebhookId, page: &str) -> String {
    format!("{}/{page}", webhook(id))
}

pub fn event(id: &EventId) -> String {
    with_query(EVENT, &[("id", id.as_str())])
}

/// The event's page, opened at what became of it at one webhook.
pub fn trace(event: &EventId, webhook: &WebhookId) -> String {
    with_query(EVENT, &[("id", event.as_str()), ("webhook", webhook.as_str())])
}

/// `path` with those of the parameters that are not empty.
pub fn with_query(path: &str, parameters: &[(&str, &str)]) -> String {
    let given = parameters.iter().filter(|(_, value)| !value.is_empty());
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(given).finish();
    if query.is_empty() { path.to_owned() } else { format!("{path}?{query}") }
}
