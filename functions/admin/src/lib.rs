//! The Tidings function behind the management API and the console.
//!
//! In each module the `handle_*` functions only read a request and shape an answer. What they call is plain and
//! checks no scope, so that the console can call it too.

mod activity;
mod console;
mod dead_letters;
mod events;
mod keys;
pub mod openapi;
mod replay;
mod signing;
mod trials;
mod webhooks;

use axum::routing::{delete, get, post};
use axum::{Json, Router};
use serde::Serialize;
use tidings_outbound::Outbound;
use tidings_store::Store;
use utoipa::ToSchema;

/// What every handler works with.
#[derive(Clone)]
pub(crate) struct Admin {
    pub store: Store,
    pub outbound: Outbound,
}

/// Every route but publishing and flushing.
pub fn router(store: Store, outbound: Outbound) -> Router {
    let admin = Admin { store: store.clone(), outbound };
    tidings_api::protect(api_routes().with_state(admin.clone()), store).merge(console::router(admin))
}

fn api_routes() -> Router<Admin> {
    let webhook = |rest: &str| format!("/config/v1.0/webhooks/{{id}}{rest}");
    Router::new()
        .route("/healthz", get(handle_healthz))
        .route("/openapi.json", get(openapi::handle_get))
        .route("/v1.0/events", get(events::handle_list))
        .route("/v1.0/events/{id}", get(events::handle_get))
        .route("/config/v1.0/apikeys", get(keys::handle_list).post(keys::handle_create))
        .route("/config/v1.0/apikeys/{id}", delete(keys::handle_delete))
        .route("/config/v1.0/webhooks", get(webhooks::handle_list).post(webhooks::handle_create))
        .route("/config/v1.0/webhooks/match", post(trials::handle_match))
        .route("/config/v1.0/webhooks/pretest", post(trials::handle_pretest))
        .route(&webhook(""), get(webhooks::handle_get).put(webhooks::handle_replace).delete(webhooks::handle_delete))
        .route(&webhook("/secret"), get(signing::handle_get))
        .route(&webhook("/secret/rotate"), post(signing::handle_rotate))
        .route(&webhook("/test"), get(trials::handle_test).post(trials::handle_test))
        .route(&webhook("/health"), get(activity::handle_health))
        .route(&webhook("/stats"), get(activity::handle_stats))
        .route(&webhook("/attempts"), get(activity::handle_attempts))
        .route(&webhook("/replay"), post(replay::handle_replay))
        .route(&webhook("/deadletters"), get(dead_letters::handle_list).delete(dead_letters::handle_clear))
        .route(&webhook("/deadletters/count"), get(dead_letters::handle_count))
        .route(&webhook("/deadletters/{eventId}"), get(dead_letters::handle_get).delete(dead_letters::handle_delete))
}

#[derive(Serialize, ToSchema)]
struct Liveness {
    /// Always `ok`.
    status: &'static str,
}

/// Check that the API answers
///
/// Needs no key, and so reads no table.
#[utoipa::path(get, path = "/healthz", operation_id = "checkLiveness", tag = "Service",
    responses((status = 200, body = Liveness)))]
async fn handle_healthz() -> Json<Liveness> {
    Json(Liveness { status: "ok" })
}
