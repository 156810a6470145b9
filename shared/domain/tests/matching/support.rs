//! Shorthands for the tests.

use std::sync::Arc;

use bytes::Bytes;
use tidings_domain::event::{Event, EventError, Matched, read_request};
use tidings_domain::ids::WebhookId;
use tidings_domain::interest::{Compiled, Interest, Matcher, read_list};
use tidings_domain::reader::{Invalid, Node};

/// When every event arrives.
pub const NOW: i64 = 1_766_300_000_000;

pub fn try_interests(json: &str) -> Result<Vec<Interest>, Invalid> {
    read_list(&Node::parse(json)?)
}

/// One interest with these clauses, given as JSON objects joined by commas.
pub fn interest(clauses: &str) -> Vec<Interest> {
    try_interests(&format!(r#"[{{"clauses":[{clauses}]}}]"#)).unwrap()
}

/// A matcher with a webhook for each list of interests, and the webhooks' ids.
pub fn matcher(webhooks: &[Vec<Interest>]) -> (Matcher, Vec<WebhookId>) {
    let ids: Vec<_> = webhooks.iter().map(|_| WebhookId::generate()).collect();
    let compiled = webhooks.iter().map(|interests| Arc::new(Compiled::new(interests)));
    (Matcher::new(ids.iter().cloned().zip(compiled)), ids)
}

pub fn publish_to(matcher: &Matcher, body: &str) -> Result<Vec<Matched>, EventError> {
    read_request(Bytes::from(body.to_owned()), NOW, matcher)
}

pub fn publish(body: &str) -> Result<Vec<Event>, EventError> {
    Ok(publish_to(&Matcher::default(), body)?.into_iter().map(|matched| matched.event).collect())
}

/// The one event of a valid body.
pub fn event(body: &str) -> Event {
    let [event] = publish(body).unwrap().try_into().unwrap();
    event
}

/// The positions of the webhooks that get `event`.
pub fn receivers(webhooks: &[Vec<Interest>], event: &str) -> Vec<usize> {
    let (matcher, ids) = matcher(webhooks);
    let matched = publish_to(&matcher, event).unwrap().remove(0);
    matched.webhooks.iter().map(|id| ids.iter().position(|known| known == id).unwrap()).collect()
}
