//! Webhooks and their signing keys.

use axum::http::StatusCode;
use axum::http::header::ETAG;
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use tidings_api::body::Text;
use tidings_api::operations::{NameSearch, Operations};
use tidings_api::paging::Paging;
use tidings_api::precondition::{IfMatch, entity_tag};
use tidings_api::query::Query;
use tidings_api::routes::Serve;
use tidings_api::routes::webhooks::{self as routes, SigningKey, WebhookPage};
use tidings_api::{ApiError, WebhookPath};
use tidings_domain::webhook::Webhook;

use crate::Admin;

pub fn router() -> Router<Admin> {
    Router::new()
        .serve(&routes::CREATE, create)
        .serve(&routes::LIST, list)
        .serve(&routes::GET, get)
        .serve(&routes::REPLACE, replace)
        .serve(&routes::DELETE, delete)
        .serve(&routes::GET_SIGNING_KEY, get_signing_key)
        .serve(&routes::ROTATE_SIGNING_KEY, rotate_signing_key)
}

async fn create(operations: Operations, body: Text) -> Result<Response, ApiError> {
    let webhook = operations.create_webhook(body.as_str()).await?;
    Ok(tagged(&operations, &webhook))
}

async fn list(operations: Operations, query: Query, paging: Paging) -> Result<Json<WebhookPage>, ApiError> {
    let search = query.text("search")?.map(NameSearch::parse).transpose()?;
    let page = operations.webhooks(search.as_ref(), &paging).await?;
    Ok(Json(WebhookPage { webhooks: page.items, next_cursor: page.next_cursor }))
}

async fn get(operations: Operations, WebhookPath(id): WebhookPath) -> Result<Response, ApiError> {
    let webhook = operations.webhook(&id).await?;
    Ok(tagged(&operations, &webhook))
}

async fn replace(
    operations: Operations,
    WebhookPath(id): WebhookPath,
    condition: IfMatch,
    body: Text,
) -> Result<Response, ApiError> {
    let webhook = operations.replace_webhook(&id, &condition, body.as_str()).await?;
    Ok(tagged(&operations, &webhook))
}

async fn delete(
    operations: Operations,
    WebhookPath(id): WebhookPath,
    condition: IfMatch,
) -> Result<StatusCode, ApiError> {
    operations.delete_webhook(&id, &condition).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn get_signing_key(operations: Operations, WebhookPath(id): WebhookPath) -> Result<Json<SigningKey>, ApiError> {
    let webhook = operations.webhook(&id).await?;
    Ok(Json(SigningKey { key: operations.signing_key(&webhook)? }))
}

async fn rotate_signing_key(
    operations: Operations,
    WebhookPath(id): WebhookPath,
    body: Text,
) -> Result<Json<SigningKey>, ApiError> {
    Ok(Json(SigningKey { key: operations.rotate_signing_key(&id, body.as_str()).await? }))
}

fn tagged(operations: &Operations, webhook: &Webhook) -> Response {
    ([(ETAG, entity_tag(webhook))], Json(operations.view(webhook))).into_response()
}
