//! CloudEvents 1.0 over HTTP: structured, batched or binary, with the handshake of its webhook specification.

use std::borrow::Cow;
use std::iter;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::{Method, StatusCode};
use percent_encoding::percent_decode;

use super::{Acknowledgement, Events, Handshake, Provider};
use crate::ids::EventId;
use crate::source::cut::{self, Object};
use crate::source::found::{Keys, quoted};
use crate::source::{Found, Mapping, Proof, Request, fingerprint_of};

const KEYS: Keys = Keys { id: &[], event_type: &["type"], time: &[] };
const REQUIRED: [&str; 3] = ["id", "source", "type"];
/// In binary mode these come from the body and its type, never from a `ce-` header.
const FROM_THE_BODY: [&str; 3] = ["data", "data_base64", "datacontenttype"];
/// Of the source's fingerprint, in an event's id.
const SOURCE_DIGITS: usize = 12;

pub(super) const PROVIDER: Provider = Provider {
    name: "cloudevents",
    title: "CloudEvents",
    setup: "Give the sender this URL, and the secret as its bearer token. If it cannot send a header during its \
            handshake, as with Azure Event Grid, end the URL with ?access_token= and the secret.",
    acknowledgement: Acknowledgement::Receipts(StatusCode::ACCEPTED),
    signs: false,
    proof,
    handshake,
    events,
};

fn proof(request: &Request) -> Option<Proof> {
    let mut parameters = url::form_urlencoded::parse(request.query.as_bytes());
    parameters.find(|(name, _)| name == "access_token").map(|(_, secret)| Proof::Secret(secret.into_owned()))
}

fn handshake(method: &Method, request: &Request) -> Option<Handshake> {
    let origin = request.header("webhook-request-origin").filter(|_| method == Method::OPTIONS)?;
    let headers = [("webhook-allowed-origin", origin), ("webhook-allowed-rate", "*"), ("allow", "POST")];
    Some(Handshake { headers: headers.map(|(name, value)| (name, value.to_owned())).into(), json: None })
}

fn events<'a>(request: &Request<'a>, _: &'a Mapping) -> Events<'a> {
    let is_structured = media_type(request).starts_with("application/cloudevents");
    if !is_structured && request.headers.keys().any(|name| name.as_str().starts_with("ce-")) {
        return Box::new(iter::once(binary(request)));
    }
    Box::new(cut::values(request.text).map(|event| structured(event.into())))
}

fn structured(event: Cow<'_, [u8]>) -> Found<'_> {
    let object = Object::of(&event);
    let attributes = REQUIRED.map(|name| object.text(name).filter(|text| !text.is_empty()));
    let [Some(id), Some(source), Some(_)] = &attributes else {
        return Found::faulty(event, "expected a CloudEvent: a JSON object with id, source and type");
    };
    // An id is unique only within its source.
    let of_source = fingerprint_of(&[source.as_bytes()]);
    let mut filed_under = format!("{id}@{}", of_source.get(..SOURCE_DIGITS).unwrap_or_default());
    if filed_under.len() > EventId::MAX_LENGTH {
        filed_under = fingerprint_of(&[source.as_bytes(), id.as_bytes()]);
    }
    let mut found = Found::event(event, &KEYS);
    found.id = Some(filed_under);
    found
}

/// Writes the structured form around the body.
fn binary(request: &Request) -> Found<'static> {
    let mut attributes: Vec<_> = request
        .headers
        .iter()
        .filter_map(|(name, value)| Some((name.as_str().strip_prefix("ce-")?, header_text(value.as_bytes()))))
        .filter(|(name, _)| !FROM_THE_BODY.contains(name))
        .collect();
    attributes.extend(request.header("content-type").map(|value| ("datacontenttype", value.to_owned())));
    attributes.sort();
    let members = attributes.iter().map(|(name, value)| format!("{}:{}", quoted(name), quoted(value)));
    let members: Vec<_> = members.chain(data(request)).collect();
    structured(format!("{{{}}}", members.join(",")).into_bytes().into())
}

/// The member that holds the body. JSON goes in as it is, other text as a string, and the rest in base64.
fn data(request: &Request) -> Option<String> {
    let media_type = media_type(request);
    let may_be_json = media_type.is_empty() || media_type.ends_with("/json") || media_type.ends_with("+json");
    let is_text = may_be_json || media_type.starts_with("text/") || media_type.ends_with("xml");
    match str::from_utf8(request.text) {
        _ if request.body.is_empty() => None,
        Ok(json) if may_be_json && cut::is_json(request.text) => Some(format!("\"data\":{}", json.trim())),
        Ok(text) if is_text => Some(format!("\"data\":{}", quoted(text))),
        _ => Some(format!("\"data_base64\":\"{}\"", BASE64_STANDARD.encode(request.body))),
    }
}

/// A header's value may be in double quotes, and is percent-encoded.
fn header_text(value: &[u8]) -> String {
    let unquoted = cut::text(value).filter(|_| value.starts_with(b"\""));
    percent_decode(unquoted.as_deref().map_or(value, str::as_bytes)).decode_utf8_lossy().into_owned()
}

fn media_type(request: &Request) -> String {
    let content_type = request.header("content-type").unwrap_or_default();
    content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}
