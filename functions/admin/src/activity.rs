//! A webhook's health, statistics and attempt log.

use axum::Json;
use axum::extract::State;
use futures::TryStreamExt;
use serde::Serialize;
use tidings_api::paging::{Page, Paging};
use tidings_api::query::Query;
use tidings_api::{ApiError, Caller, WebhookPath};
use tidings_domain::health::{Health, Stats};
use tidings_domain::ids::{EventId, WebhookId};
use tidings_domain::webhook::Visibility;
use tidings_store::Store;
use tidings_store::activity::Attempt;
use utoipa::ToSchema;

use crate::{Admin, webhooks};

/// A page of attempts, newest first. Receivers' answers are left out unless the caller manages.
pub(crate) async fn attempts(
    store: &Store,
    webhook: &WebhookId,
    event: Option<&EventId>,
    paging: &Paging,
    visibility: Visibility,
) -> Result<Page<Attempt>, ApiError> {
    let after = paging.after(|position| Attempt::is_cursor(position).then(|| position.to_owned()))?;
    let shown = |mut attempt: Attempt| {
        attempt.response_body.take_if(|_| visibility == Visibility::Read);
        (attempt.cursor.clone(), attempt)
    };
    paging.fill(store.activity().attempts(webhook, event, after.as_deref()).map_ok(shown)).await
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct AttemptPage {
    attempts: Vec<Attempt>,
    /// The `cursor` of the next page, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_cursor: Option<String>,
}

/// Get a webhook's health
#[utoipa::path(get, path = "/config/v1.0/webhooks/{id}/health", operation_id = "getHealth", tag = "Health",
    responses((status = 200, body = Health)))]
pub(crate) async fn handle_health(
    State(admin): State<Admin>,
    WebhookPath(id): WebhookPath,
) -> Result<Json<Health>, ApiError> {
    let webhook = webhooks::find(&admin.store, &id).await?;
    Ok(Json(admin.store.activity().health(&webhook).await?))
}

/// Get a webhook's call counts and latencies
#[utoipa::path(get, path = "/config/v1.0/webhooks/{id}/stats", operation_id = "getStats", tag = "Health",
    responses((status = 200, body = Stats)))]
pub(crate) async fn handle_stats(
    State(admin): State<Admin>,
    WebhookPath(id): WebhookPath,
    query: Query,
) -> Result<Json<Stats>, ApiError> {
    let at = query.time("time")?.unwrap_or_else(|| admin.store.clock().now());
    let webhook = webhooks::find(&admin.store, &id).await?;
    Ok(Json(admin.store.activity().stats(&webhook, at).await?))
}

/// List the logged attempts of the last 7 days, newest first
#[utoipa::path(get, path = "/config/v1.0/webhooks/{id}/attempts", operation_id = "listAttempts", tag = "Health",
    responses((status = 200, body = AttemptPage)))]
pub(crate) async fn handle_attempts(
    State(admin): State<Admin>,
    caller: Caller,
    WebhookPath(id): WebhookPath,
    query: Query,
    paging: Paging,
) -> Result<Json<AttemptPage>, ApiError> {
    let event = query.event_id("eventId")?;
    webhooks::find(&admin.store, &id).await?;
    let page = attempts(&admin.store, &id, event.as_ref(), &paging, webhooks::visibility(&caller)).await?;
    Ok(Json(AttemptPage { attempts: page.items, next_cursor: page.next_cursor }))
}
