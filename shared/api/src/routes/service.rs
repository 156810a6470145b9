//! The routes about the service itself.

use serde::Serialize;
use tidings_domain::event::check::RECEIVER_PATH;
use tidings_domain::scope::Scope::Read;
use utoipa::ToSchema;

use super::{Body, Endpoint, Response};

const TAG: &str = "Service";

pub(super) const ALL: &[Endpoint] = &[LIVENESS, OPENAPI, STATUS, CHECK_RECEIVER];

pub const LIVENESS: Endpoint = Endpoint::get("/healthz")
    .open()
    .named(TAG, "checkLiveness", "Check that the API answers")
    .description("Needs no key, and so reads no table.")
    .responses(&[Response::ok::<Liveness>()]);

pub const OPENAPI: Endpoint = Endpoint::get("/openapi.json")
    .open()
    .named(TAG, "getOpenApi", "Get this document")
    .responses(&[Response::new(200, "Success.").body(Body::ANY_OBJECT)]);

pub const STATUS: Endpoint = Endpoint::get("/config/v1.0/status")
    .scope(Read)
    .named(TAG, "getStatus", "Get the stack's clock, its last tick and any problem with its parameters")
    .responses(&[Response::ok::<Status>()]);

pub const CHECK_RECEIVER: Endpoint = Endpoint::post(RECEIVER_PATH)
    .open()
    .named(TAG, "receiveCheck", "Play the receiver for `tidings check`")
    .description("Needs no key, and reads and keeps nothing.")
    .request(Body::ANY_OBJECT)
    .responses(&[
        Response::NO_CONTENT,
        Response::new(400, "The body is not a JSON object."),
        Response::new(424, "The body has `refuse: true`, and is not a redelivery."),
    ]);

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = StackStatus)]
pub struct Status {
    /// The stack's clock, in epoch milliseconds.
    pub now: i64,
    /// Null until the first tick has ended.
    #[schema(required)]
    pub last_tick: Option<LastTick>,
    /// Parameters that the functions could not use, and went on without.
    pub problems: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub struct LastTick {
    /// When it ended, in epoch milliseconds.
    pub time: i64,
    /// False if it met a fault, which the reconciler's log names.
    pub succeeded: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Liveness {
    /// Always `ok`.
    pub status: &'static str,
}
