//! The web console: pages rendered here, at `/` and under `/console`, for whoever signs in with an API key.

mod assets;
mod certificates;
mod cookie;
mod document;
mod editor;
mod events;
mod form;
mod guard;
mod overview;
mod problem;
mod session;
mod sign_in;
mod sources;
mod view;
mod webhook;

use axum::Router;
use axum::http::Uri;
use axum::middleware::from_fn;
use axum::response::Redirect;
use axum::routing::{any, get, post};

use self::problem::Problem;
use crate::Admin;

/// The console's routes. They check a cookie of their own, so they belong outside the API's bearer protection.
pub(crate) fn router(admin: Admin) -> Router {
    let home = get(async || Redirect::to("/"));
    Router::new()
        .route("/", get(overview::show))
        .route("/console", home.clone())
        .route("/console/", home)
        .route("/console/assets/{name}", get(async |uri: Uri| assets::find(&uri).ok_or_else(Problem::no_such_page)))
        .route("/console/sign-in", get(sign_in::show).post(sign_in::submit))
        .route("/console/sign-out", post(sign_in::sign_out))
        .route("/console/webhooks/new", get(editor::show_new).post(editor::submit_new))
        .route("/console/webhooks/{id}", get(webhook::show).post(webhook::act))
        .route("/console/webhooks/{id}/edit", get(editor::show_saved).post(editor::submit_saved))
        .route("/console/webhooks/{id}/delete", get(webhook::confirm_deletion))
        .route("/console/webhooks/{id}/attempts", get(webhook::attempts::show))
        .route("/console/webhooks/{id}/dead-letters", get(webhook::dead_letters::show))
        .route("/console/webhooks/{id}/run", get(webhook::run::show_progress))
        .route(sources::LIST, get(sources::list::show))
        .route(sources::NEW, get(sources::editor::show_new).post(sources::editor::submit_new))
        .route("/console/sources/{id}", get(sources::page::show).post(sources::page::act))
        .route("/console/sources/{id}/edit", get(sources::editor::show_saved).post(sources::editor::submit_saved))
        .route("/console/certificates", get(certificates::show).post(certificates::submit))
        .route("/console/events", get(events::list::show))
        // An event's id may hold any visible character, which a path cannot carry through API Gateway.
        .route("/console/event", get(events::one::show))
        .route("/console/event/payload", get(events::one::download))
        .route("/console/{*unknown}", any(async || Problem::no_such_page()))
        .route_layer(from_fn(guard::guard))
        .with_state(admin)
}
