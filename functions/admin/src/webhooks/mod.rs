//! Creating, listing, replacing and deleting webhooks.

mod search;

use std::future::ready;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use futures::TryStreamExt;
use serde::Serialize;
use tidings_api::body::Text;
use tidings_api::paging::{Page, Paging};
use tidings_api::query::Query;
use tidings_api::{ApiError, Caller, WebhookPath};
use tidings_domain::ids::WebhookId;
use tidings_domain::reader::Invalid;
use tidings_domain::scope::Scope;
use tidings_domain::webhook::{Visibility, Webhook, WebhookInput, WebhookView};
use tidings_store::Store;
use utoipa::ToSchema;

pub(crate) use self::search::NameSearch;
use crate::Admin;

/// The webhook, or a 404.
pub(crate) async fn find(store: &Store, id: &WebhookId) -> Result<Arc<Webhook>, ApiError> {
    store.webhooks().get(id).await?.ok_or_else(|| ApiError::no_such_webhook(id.as_str()))
}

/// Checks a configuration. With `previous`, it keeps that webhook's id, signing keys and omitted secrets.
pub(crate) fn read(store: &Store, json: &str, previous: Option<&Webhook>) -> Result<Webhook, Invalid> {
    Webhook::read(json, previous, &store.settings().allowed_networks, store.clock().now())
}

pub(crate) async fn create(store: &Store, json: &str) -> Result<Webhook, ApiError> {
    let webhook = read(store, json, None)?;
    store.webhooks().create(&webhook).await?;
    Ok(webhook)
}

pub(crate) async fn replace(store: &Store, id: &WebhookId, json: &str) -> Result<Webhook, ApiError> {
    let replaced = store.webhooks().update(id, |previous| read(store, json, Some(previous))).await?;
    replaced.ok_or_else(|| ApiError::no_such_webhook(id.as_str()))
}

/// Changes part of a webhook, leaving what another writer changed meanwhile.
pub(crate) async fn edit(
    store: &Store,
    id: &WebhookId,
    change: impl Fn(&mut Webhook) -> Result<(), Invalid> + Sync,
) -> Result<Webhook, ApiError> {
    let edited = |previous: &Webhook| {
        let mut webhook = Webhook { modified: store.clock().now().max(previous.modified + 1), ..previous.clone() };
        change(&mut webhook).map(|()| webhook)
    };
    store.webhooks().update(id, edited).await?.ok_or_else(|| ApiError::no_such_webhook(id.as_str()))
}

pub(crate) async fn delete(store: &Store, id: &WebhookId) -> Result<(), ApiError> {
    if store.webhooks().delete(id).await? { Ok(()) } else { Err(ApiError::no_such_webhook(id.as_str())) }
}

/// A page of webhooks, oldest first.
pub(crate) async fn list(
    store: &Store,
    search: Option<&NameSearch>,
    paging: &Paging,
    visibility: Visibility,
) -> Result<Page<WebhookView>, ApiError> {
    let all = store.webhooks().list(paging.after(WebhookId::parse)?.as_ref());
    let found = all.try_filter(|webhook| ready(search.is_none_or(|search| search.finds(&webhook.name))));
    paging.fill(found.map_ok(|webhook| (webhook.id.to_string(), webhook.view(visibility)))).await
}

/// How much of a webhook, and of its receiver's answers, the caller may see.
pub(crate) fn visibility(caller: &Caller) -> Visibility {
    if caller.may(Scope::Manage) { Visibility::Manage } else { Visibility::Read }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct WebhookPage {
    webhooks: Vec<WebhookView>,
    /// The `cursor` of the next page, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_cursor: Option<String>,
}

/// Create a webhook
#[utoipa::path(post, path = "/config/v1.0/webhooks", operation_id = "createWebhook", tag = "Webhooks",
    request_body = WebhookInput, responses((status = 200, body = WebhookView)))]
pub(crate) async fn handle_create(State(admin): State<Admin>, body: Text) -> Result<Json<WebhookView>, ApiError> {
    Ok(Json(create(&admin.store, body.as_str()).await?.view(Visibility::Manage)))
}

/// List webhooks, oldest first
#[utoipa::path(get, path = "/config/v1.0/webhooks", operation_id = "listWebhooks", tag = "Webhooks",
    responses((status = 200, body = WebhookPage)))]
pub(crate) async fn handle_list(
    State(admin): State<Admin>,
    caller: Caller,
    query: Query,
    paging: Paging,
) -> Result<Json<WebhookPage>, ApiError> {
    let search = query.text("search")?.map(NameSearch::parse).transpose()?;
    let page = list(&admin.store, search.as_ref(), &paging, visibility(&caller)).await?;
    Ok(Json(WebhookPage { webhooks: page.items, next_cursor: page.next_cursor }))
}

/// Get a webhook, less its secrets
#[utoipa::path(get, path = "/config/v1.0/webhooks/{id}", operation_id = "getWebhook", tag = "Webhooks",
    responses((status = 200, body = WebhookView)))]
pub(crate) async fn handle_get(
    State(admin): State<Admin>,
    caller: Caller,
    WebhookPath(id): WebhookPath,
) -> Result<Json<WebhookView>, ApiError> {
    Ok(Json(find(&admin.store, &id).await?.view(visibility(&caller))))
}

/// Replace a webhook
///
/// Secrets that are left out are kept, unless they would go to a new origin.
#[utoipa::path(put, path = "/config/v1.0/webhooks/{id}", operation_id = "replaceWebhook", tag = "Webhooks",
    request_body = WebhookInput, responses((status = 200, body = WebhookView)))]
pub(crate) async fn handle_replace(
    State(admin): State<Admin>,
    WebhookPath(id): WebhookPath,
    body: Text,
) -> Result<Json<WebhookView>, ApiError> {
    Ok(Json(replace(&admin.store, &id, body.as_str()).await?.view(Visibility::Manage)))
}

/// Delete a webhook
///
/// Its queued deliveries, dead letters and run go with it.
#[utoipa::path(delete, path = "/config/v1.0/webhooks/{id}", operation_id = "deleteWebhook", tag = "Webhooks",
    responses((status = 204)))]
pub(crate) async fn handle_delete(
    State(admin): State<Admin>,
    WebhookPath(id): WebhookPath,
) -> Result<StatusCode, ApiError> {
    delete(&admin.store, &id).await.map(|()| StatusCode::NO_CONTENT)
}
