//! The handlers that start, show and cancel a run.

use axum::{Json, Router};
use tidings_api::body::Text;
use tidings_api::operations::Operations;
use tidings_api::routes::Serve;
use tidings_api::routes::runs::{self as routes, LastRun};
use tidings_api::{ApiError, WebhookPath};
use tidings_domain::run::Arguments;
use tidings_store::Store;

pub(crate) fn router(store: Store) -> Router {
    let router = Router::new().serve(&routes::START, start).serve(&routes::GET, get).serve(&routes::CANCEL, cancel);
    tidings_api::protect(router.with_state(store.clone()), store)
}

async fn start(operations: Operations, WebhookPath(id): WebhookPath, body: Text) -> Result<Json<LastRun>, ApiError> {
    let webhook = operations.webhook(&id).await?;
    let arguments = Arguments::read(body.as_str())?;
    Ok(Json(operations.start_run(&webhook, arguments).await?.into()))
}

async fn get(operations: Operations, WebhookPath(id): WebhookPath) -> Result<Json<LastRun>, ApiError> {
    let webhook = operations.webhook(&id).await?;
    Ok(Json(operations.run(&webhook).await?.into()))
}

async fn cancel(operations: Operations, WebhookPath(id): WebhookPath) -> Result<Json<LastRun>, ApiError> {
    let webhook = operations.webhook(&id).await?;
    Ok(Json(operations.cancel_run(&webhook).await?.into()))
}
