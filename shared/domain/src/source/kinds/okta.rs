//! Okta's event hooks.

use http::Method;
use serde_json::json;

use super::{Acknowledgement, Handshake, Provider, under};
use crate::source::found::Keys;
use crate::source::{Found, Request};

const KEYS: Keys = Keys { id: &["uuid"], event_type: &["eventType"], time: &["published"] };

pub(super) const PROVIDER: Provider = Provider {
    name: "okta",
    title: "Okta",
    setup: "In Okta, open Workflow, Event Hooks, and create a hook with this URL. Set its authentication field to \
            Authorization and its authentication secret to the secret. Choose the events, save, and verify.",
    acknowledgement: Acknowledgement::Empty,
    signs: false,
    proof: |_| None,
    handshake,
    events: |request, _| under(request.text, "data.events", |event| Found::event(event, &KEYS)),
};

fn handshake(method: &Method, request: &Request) -> Option<Handshake> {
    let challenge = request.header("x-okta-verification-challenge").filter(|_| method == Method::GET)?;
    Some(Handshake { json: Some(json!({"verification": challenge})), ..Handshake::default() })
}
