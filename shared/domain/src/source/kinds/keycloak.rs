//! The webhooks of Keycloak's `keycloak-events` extension, from Phase Two.

use http::StatusCode;

use super::{Acknowledgement, Provider};
use crate::source::found::Keys;
use crate::source::{Found, Proof, cut};

/// `uid` names one sending of an event, so it serves only where there is no `id`.
const KEYS: Keys = Keys { id: &["id", "uid"], event_type: &["type"], time: &[] };

pub(super) const PROVIDER: Provider = Provider {
    name: "keycloak",
    title: "Keycloak",
    setup: "In Keycloak, install the keycloak-events extension and add ext-event-webhook to the realm's event \
            listeners. Then create a webhook in the realm, with this URL as its url and the secret as its secret.",
    acknowledgement: Acknowledgement::Receipts(StatusCode::OK),
    signs: true,
    proof: |request| request.header("x-keycloak-signature").map(|signature| Proof::Signature(signature.into())),
    handshake: |_, _| None,
    events: |request, _| Box::new(cut::values(request.text).map(|event| Found::event(event, &KEYS))),
};
