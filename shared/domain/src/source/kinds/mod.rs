//! The kinds of source. Each has a file, which fills in a [`Provider`].

mod auth0;
mod cloudevents;
mod json;
mod keycloak;
mod okta;

use http::{Method, StatusCode};
use serde::{Deserialize, Serialize};

use super::cut::{self, Object};
use super::{Found, Mapping, Proof, Request};

/// Whose manner a source expects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = SourceKind)]
pub enum Kind {
    Okta,
    Auth0,
    Keycloak,
    CloudEvents,
    Json,
}

/// The answer that a provider takes for a success.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acknowledgement {
    /// A 200 with no body.
    Empty,
    /// This status, with a receipt for each event.
    Receipts(StatusCode),
}

/// The 200 that tells a provider that the address is willing.
#[derive(Debug, Default)]
pub struct Handshake {
    pub headers: Vec<(&'static str, String)>,
    pub json: Option<serde_json::Value>,
}

type Events<'a> = Box<dyn Iterator<Item = Found<'a>> + 'a>;

/// All that differs from one kind to another.
pub(super) struct Provider {
    name: &'static str,
    title: &'static str,
    /// Where the address and the secret go at the provider.
    setup: &'static str,
    acknowledgement: Acknowledgement,
    /// Whether its proof is a signature, for which the secret must be kept and not only its hash.
    signs: bool,
    /// A proof of its own, beside the `Authorization` header.
    pub proof: fn(&Request) -> Option<Proof>,
    handshake: fn(&Method, &Request) -> Option<Handshake>,
    pub events: for<'a> fn(&Request<'a>, &'a Mapping) -> Events<'a>,
}

impl Kind {
    pub const ALL: [Self; 5] = [Self::Okta, Self::Auth0, Self::Keycloak, Self::CloudEvents, Self::Json];

    pub(super) fn provider(self) -> &'static Provider {
        match self {
            Self::Okta => &okta::PROVIDER,
            Self::Auth0 => &auth0::PROVIDER,
            Self::Keycloak => &keycloak::PROVIDER,
            Self::CloudEvents => &cloudevents::PROVIDER,
            Self::Json => &json::PROVIDER,
        }
    }

    /// As the API and the command line write it.
    pub fn name(self) -> &'static str {
        self.provider().name
    }

    /// As people write it.
    pub fn title(self) -> &'static str {
        self.provider().title
    }

    /// Says where the address and the secret go at the provider.
    pub fn setup(self) -> &'static str {
        self.provider().setup
    }

    pub fn acknowledgement(self) -> Acknowledgement {
        self.provider().acknowledgement
    }

    /// Whether the provider signs its requests with the secret.
    pub fn signs(self) -> bool {
        self.provider().signs
    }

    /// The answer to a request, if it is this kind's handshake.
    pub fn handshake(self, method: &Method, request: &Request) -> Option<Handshake> {
        (self.provider().handshake)(method, request)
    }
}

/// The events at `key` in each of a body's envelopes, as `read` makes them.
fn under<'a>(body: &'a [u8], key: &'a str, read: impl Fn(&'a [u8]) -> Found<'a> + Copy + 'a) -> Events<'a> {
    Box::new(cut::values(body).flat_map(move |envelope| {
        let events = Object::of(envelope).at(key);
        let fault = events.is_none().then(|| Found::faulty(envelope, format!("expected a JSON object with {key}")));
        events.into_iter().flat_map(cut::items).map(read).chain(fault)
    }))
}
