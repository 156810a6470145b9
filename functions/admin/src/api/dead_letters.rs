//! Listing, counting and deleting a webhook's dead letters. Redelivering them is the reconciler's job.

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use tidings_api::operations::Operations;
use tidings_api::paging::{Page, Paging};
use tidings_api::query::{LATEST_TIME, Query};
use tidings_api::routes::Serve;
use tidings_api::routes::dead_letters::{
    self as routes, DeadLetterCount, DeadLetterListing, DeadLetterPage, DeletedDeadLetters, OneDeadLetter,
};
use tidings_api::{ApiError, LastSegment, WebhookPath};
use tidings_domain::clock::Millis;
use tidings_store::Store;
use tidings_store::dead_letters::Count;

use crate::Admin;

/// From here on, `beforeMs` is an instant and not an age.
const FIRST_INSTANT: Millis = 1_000_000_000_000;

pub fn router() -> Router<Admin> {
    Router::new()
        .serve(&routes::LIST, list)
        .serve(&routes::DELETE_MANY, delete_many)
        .serve(&routes::GET_COUNT, count)
        .serve(&routes::GET, get)
        .serve(&routes::DELETE, delete)
}

async fn list(
    operations: Operations,
    WebhookPath(webhook_id): WebhookPath,
    query: Query,
    paging: Paging,
) -> Result<Json<DeadLetterListing>, ApiError> {
    let webhook = operations.webhook(&webhook_id).await?;
    if let Some(event) = query.event_id("eventId")? {
        let letter = operations.dead_letter(&webhook, event.as_str()).await?;
        return Ok(Json(DeadLetterListing::One(OneDeadLetter { webhook_id, letter })));
    }
    let Page { items: events, next_cursor } = operations.dead_letters(&webhook, &paging).await?;
    let page = DeadLetterPage { webhook_id, count: events.len(), events, next_cursor };
    Ok(Json(DeadLetterListing::Page(page)))
}

async fn count(
    operations: Operations,
    WebhookPath(webhook_id): WebhookPath,
) -> Result<Json<DeadLetterCount>, ApiError> {
    let webhook = operations.webhook(&webhook_id).await?;
    let Count { count, more } = operations.count_dead_letters(&webhook, None).await?;
    Ok(Json(DeadLetterCount { webhook_id, count, at_least: more }))
}

async fn get(
    operations: Operations,
    WebhookPath(webhook_id): WebhookPath,
    LastSegment(event): LastSegment,
) -> Result<Json<OneDeadLetter>, ApiError> {
    let webhook = operations.webhook(&webhook_id).await?;
    let letter = operations.dead_letter(&webhook, &event).await?;
    Ok(Json(OneDeadLetter { webhook_id, letter }))
}

async fn delete(
    operations: Operations,
    WebhookPath(webhook_id): WebhookPath,
    LastSegment(event): LastSegment,
) -> Result<StatusCode, ApiError> {
    let webhook = operations.webhook(&webhook_id).await?;
    operations.delete_dead_letter(&webhook, &event).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn delete_many(
    State(store): State<Store>,
    operations: Operations,
    WebhookPath(webhook_id): WebhookPath,
    query: Query,
) -> Result<Response, ApiError> {
    let webhook = operations.webhook(&webhook_id).await?;
    let instant = match (query.number("beforeMs", 0..=LATEST_TIME)?, query.event_id("eventId")?) {
        (Some(instant @ FIRST_INSTANT..), None) => instant,
        // A letter of exactly that age goes too, so that 0 means all.
        (Some(age), None) => store.clock().now() - age + 1,
        (None, Some(event)) => {
            operations.delete_dead_letter(&webhook, event.as_str()).await?;
            return Ok(StatusCode::NO_CONTENT.into_response());
        }
        (Some(_), Some(_)) => return Err(ApiError::bad_parameter("beforeMs", "cannot go with `eventId`: give one")),
        (None, None) => {
            let problem = "is required: an instant or an age in milliseconds. The age 0 deletes every letter";
            return Err(ApiError::bad_parameter("beforeMs", problem));
        }
    };
    let Count { count, more } = operations.delete_dead_letters(&webhook, instant).await?;
    Ok(Json(DeletedDeadLetters { webhook_id, count, more }).into_response())
}
