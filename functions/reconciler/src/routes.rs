//! `POST`, `GET` and `DELETE` on a webhook's `deadletters/flush`.

use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use serde_json::json;
use tidings_api::body::Text;
use tidings_api::{ApiError, WebhookPath};
use tidings_domain::ids::WebhookId;
use tidings_domain::run::{Arguments, Run, Trigger};
use tidings_domain::webhook::Webhook;
use tidings_store::Store;

pub(crate) fn router(store: Store) -> Router {
    let routes =
        Router::new().route("/config/v1.0/webhooks/{id}/deadletters/flush", get(show).post(start).delete(cancel));
    tidings_api::protect(routes.with_state(store.clone()), store)
}

async fn start(State(store): State<Store>, WebhookPath(id): WebhookPath, body: Text) -> Result<Response, ApiError> {
    let webhook = find(&store, &id).await?;
    let arguments = Arguments::read(body.as_str())?;
    if webhook.delivery.paused {
        return Err(ApiError::conflict(
            "webhook_paused",
            "The webhook is paused: set delivery.paused to false, then flush.",
        ));
    }
    let run = store.runs().start(&webhook, Trigger::Manual, arguments).await?;
    Ok(state(&store, Some(run)))
}

async fn show(State(store): State<Store>, WebhookPath(id): WebhookPath) -> Result<Response, ApiError> {
    find(&store, &id).await?;
    Ok(state(&store, store.runs().get(&id).await?))
}

async fn cancel(State(store): State<Store>, WebhookPath(id): WebhookPath) -> Result<Response, ApiError> {
    find(&store, &id).await?;
    Ok(state(&store, store.runs().cancel(&id).await?))
}

async fn find(store: &Store, id: &WebhookId) -> Result<Arc<Webhook>, ApiError> {
    store.webhooks().get(id).await?.ok_or_else(|| ApiError::no_such_webhook(id.as_str()))
}

fn state(store: &Store, run: Option<Run>) -> Response {
    match run.and_then(|run| run.state(store.clock().now())) {
        Some(state) => Json(state).into_response(),
        None => Json(json!({"status": "none"})).into_response(),
    }
}
