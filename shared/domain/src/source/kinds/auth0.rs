//! Auth0's custom webhook log streams, in any of their three content formats.

use http::StatusCode;

use super::{Acknowledgement, Provider};
use crate::source::found::Keys;
use crate::source::{Found, cut};

/// A stream wraps each log in `data`. The Management API gives the same logs bare.
const KEYS: Keys =
    Keys { id: &["log_id", "data.log_id"], event_type: &["data.type", "type"], time: &["data.date", "date"] };

pub(super) const PROVIDER: Provider = Provider {
    name: "auth0",
    title: "Auth0",
    setup: "In Auth0, open Monitoring, Streams, and create a Custom Webhook stream. Set its payload URL to this URL \
            and its authorization token to the secret. Any content format will do.",
    acknowledgement: Acknowledgement::Receipts(StatusCode::OK),
    signs: false,
    proof: |_| None,
    handshake: |_, _| None,
    events: |request, _| Box::new(cut::values(request.text).map(|event| Found::event(event, &KEYS))),
};
