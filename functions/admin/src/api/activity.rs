//! A webhook's health, backlog, statistics and attempt log.

use axum::response::Response;
use axum::{Json, Router};
use tidings_api::operations::Operations;
use tidings_api::paging::Paging;
use tidings_api::query::Query;
use tidings_api::routes::Serve;
use tidings_api::routes::activity::{self as routes, AttemptPage, Backlog};
use tidings_api::{ApiError, Credential, WebhookPath};
use tidings_domain::health::Health;

use super::ibm;
use crate::Admin;

pub fn router() -> Router<Admin> {
    Router::new()
        .serve(&routes::HEALTH, health)
        .serve(&routes::BACKLOG, backlog)
        .serve(&routes::STATS, stats)
        .serve(&routes::ATTEMPTS, attempts)
}

async fn health(operations: Operations, WebhookPath(id): WebhookPath) -> Result<Json<Health>, ApiError> {
    let webhook = operations.webhook(&id).await?;
    Ok(Json(operations.health(&webhook).await?))
}

async fn backlog(operations: Operations, WebhookPath(id): WebhookPath) -> Result<Json<Backlog>, ApiError> {
    let webhook = operations.webhook(&id).await?;
    Ok(Json(operations.backlog(&webhook).await?))
}

async fn stats(
    operations: Operations,
    credential: Credential,
    WebhookPath(id): WebhookPath,
    query: Query,
) -> Result<Response, ApiError> {
    let at = query.time("time")?;
    let webhook = operations.webhook(&id).await?;
    ibm::stats_answer(credential, operations.stats(&webhook, at).await?)
}

async fn attempts(
    operations: Operations,
    WebhookPath(id): WebhookPath,
    query: Query,
    paging: Paging,
) -> Result<Json<AttemptPage>, ApiError> {
    let event = query.event_id("eventId")?;
    let webhook = operations.webhook(&id).await?;
    let page = operations.attempts(&webhook.id, event.as_ref(), &paging).await?;
    Ok(Json(AttemptPage { attempts: page.items, next_cursor: page.next_cursor }))
}
