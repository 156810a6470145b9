//! Listing, counting and deleting a webhook's dead letters. Redelivering them is the reconciler's job.

use std::ops::Not;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use futures::TryStreamExt;
use serde::Serialize;
use tidings_api::paging::{Page, Paging};
use tidings_api::query::{LATEST_TIME, Query};
use tidings_api::{ApiError, LastSegment, WebhookPath, quoted};
use tidings_domain::clock::Millis;
use tidings_domain::ids::{EventId, WebhookId};
use tidings_store::Store;
use tidings_store::dead_letters::{Count, DeadLetter, Range};
use utoipa::ToSchema;

use crate::{Admin, webhooks};

const EXACT_COUNT: u64 = 100_000;
/// From here on, `beforeMs` is an instant and not an age.
const FIRST_INSTANT: Millis = 1_000_000_000_000;

/// A page of letters, oldest first.
pub(crate) async fn list(store: &Store, webhook: &WebhookId, paging: &Paging) -> Result<Page<DeadLetter>, ApiError> {
    let after = paging.after(|position| DeadLetter::is_cursor(position).then(|| position.to_owned()))?;
    let letters = store.dead_letters().list(webhook, &Range { after, expected: paging.reach(), ..Range::default() });
    paging.fill(letters.map_ok(|letter| (letter.cursor(), letter))).await
}

/// How many letters wait: exact up to 100,000.
pub(crate) async fn count(store: &Store, webhook: &WebhookId) -> Result<Count, ApiError> {
    Ok(store.dead_letters().count(webhook, EXACT_COUNT).await?)
}

/// The letter, or a 404.
pub(crate) async fn find(store: &Store, webhook: &WebhookId, event: &str) -> Result<DeadLetter, ApiError> {
    let missing = || {
        let description = format!("This webhook has no dead letter for the event {}.", quoted(event));
        ApiError::not_found("dead_letter_not_found", description)
    };
    let event = EventId::parse(event).ok_or_else(missing)?;
    store.dead_letters().get(webhook, &event).await?.map(|(letter, _)| letter).ok_or_else(missing)
}

/// Deletes the letter; a 404 if there is none.
pub(crate) async fn delete(store: &Store, webhook: &WebhookId, event: &str) -> Result<(), ApiError> {
    let letter = find(store, webhook, event).await?;
    Ok(store.dead_letters().delete(webhook, &letter.event_id).await?)
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct DeadLetterPage {
    webhook_id: WebhookId,
    /// The letters on this page.
    count: usize,
    events: Vec<DeadLetter>,
    /// The `cursor` of the next page, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct OneDeadLetter {
    webhook_id: WebhookId,
    #[serde(flatten)]
    letter: DeadLetter,
}

/// A page, or with `eventId` that one letter.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum DeadLetterListing {
    Page(DeadLetterPage),
    One(OneDeadLetter),
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct DeadLetterCount {
    webhook_id: WebhookId,
    count: u64,
    /// Present if counting stopped early.
    #[serde(skip_serializing_if = "Not::not")]
    at_least: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DeletedDeadLetters {
    webhook_id: WebhookId,
    count: u64,
    /// Present if time ran out: send the request again.
    #[serde(skip_serializing_if = "Not::not")]
    more: bool,
}

/// List dead letters, oldest first
#[utoipa::path(get, path = "/config/v1.0/webhooks/{id}/deadletters", operation_id = "listDeadLetters",
    tag = "Dead letters", responses((status = 200, body = DeadLetterListing)))]
pub(crate) async fn handle_list(
    State(Admin { store, .. }): State<Admin>,
    WebhookPath(webhook_id): WebhookPath,
    query: Query,
    paging: Paging,
) -> Result<Json<DeadLetterListing>, ApiError> {
    webhooks::find(&store, &webhook_id).await?;
    if let Some(event) = query.event_id("eventId")? {
        let letter = find(&store, &webhook_id, event.as_str()).await?;
        return Ok(Json(DeadLetterListing::One(OneDeadLetter { webhook_id, letter })));
    }
    let Page { items: events, next_cursor } = list(&store, &webhook_id, &paging).await?;
    Ok(Json(DeadLetterListing::Page(DeadLetterPage { webhook_id, count: events.len(), events, next_cursor })))
}

/// Count dead letters
#[utoipa::path(get, path = "/config/v1.0/webhooks/{id}/deadletters/count", operation_id = "countDeadLetters",
    tag = "Dead letters", responses((status = 200, body = DeadLetterCount)))]
pub(crate) async fn handle_count(
    State(Admin { store, .. }): State<Admin>,
    WebhookPath(webhook_id): WebhookPath,
) -> Result<Json<DeadLetterCount>, ApiError> {
    webhooks::find(&store, &webhook_id).await?;
    let Count { count, more } = count(&store, &webhook_id).await?;
    Ok(Json(DeadLetterCount { webhook_id, count, at_least: more }))
}

/// Get a dead letter
#[utoipa::path(get, path = "/config/v1.0/webhooks/{id}/deadletters/{eventId}", operation_id = "getDeadLetter",
    tag = "Dead letters", responses((status = 200, body = OneDeadLetter)))]
pub(crate) async fn handle_get(
    State(Admin { store, .. }): State<Admin>,
    WebhookPath(webhook_id): WebhookPath,
    LastSegment(event): LastSegment,
) -> Result<Json<OneDeadLetter>, ApiError> {
    webhooks::find(&store, &webhook_id).await?;
    let letter = find(&store, &webhook_id, &event).await?;
    Ok(Json(OneDeadLetter { webhook_id, letter }))
}

/// Delete a dead letter
#[utoipa::path(delete, path = "/config/v1.0/webhooks/{id}/deadletters/{eventId}", operation_id = "deleteDeadLetter",
    tag = "Dead letters", responses((status = 204)))]
pub(crate) async fn handle_delete(
    State(Admin { store, .. }): State<Admin>,
    WebhookPath(webhook_id): WebhookPath,
    LastSegment(event): LastSegment,
) -> Result<StatusCode, ApiError> {
    webhooks::find(&store, &webhook_id).await?;
    delete(&store, &webhook_id, &event).await.map(|()| StatusCode::NO_CONTENT)
}

/// Delete old dead letters, or one by `eventId`
///
/// Takes either `beforeMs` or `eventId`.
#[utoipa::path(delete, path = "/config/v1.0/webhooks/{id}/deadletters", operation_id = "deleteDeadLetters",
    tag = "Dead letters",
    responses((status = 200, body = DeletedDeadLetters), (status = 204, description = "The one letter is deleted.")))]
pub(crate) async fn handle_clear(
    State(Admin { store, .. }): State<Admin>,
    WebhookPath(webhook_id): WebhookPath,
    query: Query,
) -> Result<Response, ApiError> {
    webhooks::find(&store, &webhook_id).await?;
    let instant = match (query.number("beforeMs", 0..=LATEST_TIME)?, query.event_id("eventId")?) {
        (Some(instant @ FIRST_INSTANT..), None) => instant,
        // A letter of exactly that age goes too, so that 0 means all.
        (Some(age), None) => store.clock().now() - age + 1,
        (None, Some(event)) => {
            return delete(&store, &webhook_id, event.as_str()).await.map(|()| StatusCode::NO_CONTENT.into_response());
        }
        (Some(_), Some(_)) => return Err(ApiError::bad_parameter("beforeMs", "cannot go with `eventId`: give one")),
        (None, None) => {
            let problem = "is required: an instant or an age in milliseconds. The age 0 deletes every letter";
            return Err(ApiError::bad_parameter("beforeMs", problem));
        }
    };
    let Count { count, more } = store.dead_letters().delete_before(&webhook_id, instant).await?;
    Ok(Json(DeletedDeadLetters { webhook_id, count, more }).into_response())
}
