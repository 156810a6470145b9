//! The liveness check and the OpenAPI document.

use axum::{Json, Router};
use tidings_api::routes::Serve;
use tidings_api::routes::service::{self as routes, Liveness};

use crate::{Admin, openapi};

pub fn router() -> Router<Admin> {
    Router::new()
        .serve(&routes::LIVENESS, async || Json(Liveness { status: "ok" }))
        .serve(&routes::OPENAPI, async || Json(openapi::document()))
}
