//! Any provider that posts JSON. The source's mapping says where it keeps things.

use http::StatusCode;

use super::{Acknowledgement, Events, Provider, under};
use crate::source::found::Keys;
use crate::source::{Found, Mapping, Request, cut};

pub(super) const PROVIDER: Provider = Provider {
    name: "json",
    title: "Other JSON",
    setup: "Have the provider POST its events to this URL, with the secret in the Authorization header.",
    acknowledgement: Acknowledgement::Receipts(StatusCode::ACCEPTED),
    signs: false,
    proof: |_| None,
    handshake: |_, _| None,
    events,
};

fn events<'a>(request: &Request<'a>, mapping: &'a Mapping) -> Events<'a> {
    let read = move |event: &'a [u8]| {
        let [id, event_type, time] = [&mapping.id, &mapping.event_type, &mapping.time].map(Option::as_deref);
        Found::event(event, &Keys { id: id.as_slice(), event_type: event_type.as_slice(), time: time.as_slice() })
    };
    match &mapping.events {
        Some(key) => under(request.text, key, read),
        None => Box::new(cut::values(request.text).map(read)),
    }
}
