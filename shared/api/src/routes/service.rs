//! The routes about the service itself.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Body, Endpoint, Response};

const TAG: &str = "Service";

pub(super) const ALL: &[Endpoint] = &[LIVENESS, OPENAPI];

pub const LIVENESS: Endpoint = Endpoint::get("/healthz")
    .open()
    .named(TAG, "checkLiveness", "Check that the API answers")
    .description("Needs no key, and so reads no table.")
    .responses(&[Response::ok::<Liveness>()]);

pub const OPENAPI: Endpoint = Endpoint::get("/openapi.json")
    .open()
    .named(TAG, "getOpenApi", "Get this document")
    .responses(&[Response::new(200, "Success.").body(Body::ANY_OBJECT)]);

#[derive(Serialize, ToSchema)]
pub struct Liveness {
    /// Always `ok`.
    pub status: &'static str,
}
