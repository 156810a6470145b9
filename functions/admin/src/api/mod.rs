//! The handlers of the API's routes, which [`tidings_api::routes`] declares.

mod activity;
mod certificates;
mod dead_letters;
mod events;
mod ibm;
mod keys;
mod presets;
mod replay;
mod service;
mod sources;
mod transform;
mod trials;
mod webhooks;

use axum::Router;

use crate::Admin;

pub(crate) fn router() -> Router<Admin> {
    Router::new()
        .merge(activity::router())
        .merge(certificates::router())
        .merge(dead_letters::router())
        .merge(events::router())
        .merge(ibm::router())
        .merge(keys::router())
        .merge(presets::router())
        .merge(replay::router())
        .merge(service::router())
        .merge(sources::router())
        .merge(transform::router())
        .merge(trials::router())
        .merge(webhooks::router())
}
