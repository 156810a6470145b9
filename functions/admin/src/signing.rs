//! A webhook's signing key.

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use tidings_api::body::Text;
use tidings_api::{ApiError, WebhookPath};
use tidings_domain::ids::WebhookId;
use tidings_domain::webhook::RotationInput;
use tidings_store::Store;
use utoipa::ToSchema;

use crate::{Admin, webhooks};

/// Rotates as `request_json` says, which may be empty, and gives the new key.
pub(crate) async fn rotate(store: &Store, id: &WebhookId, request_json: &str) -> Result<String, ApiError> {
    let rotated = webhooks::edit(store, id, |webhook| webhook.signing.rotate(request_json, store.clock().now()));
    Ok(rotated.await?.signing.current())
}

#[derive(Serialize, ToSchema)]
pub(crate) struct SigningKey {
    /// `whsec_` and base64, as Standard Webhooks libraries take it.
    key: String,
}

/// Get the signing key
#[utoipa::path(get, path = "/config/v1.0/webhooks/{id}/secret", operation_id = "getSigningKey", tag = "Webhooks",
    responses((status = 200, body = SigningKey)))]
pub(crate) async fn handle_get(
    State(admin): State<Admin>,
    WebhookPath(id): WebhookPath,
) -> Result<Json<SigningKey>, ApiError> {
    Ok(Json(SigningKey { key: webhooks::find(&admin.store, &id).await?.signing.current() }))
}

/// Rotate the signing key
///
/// The old key signs too until the overlap ends.
#[utoipa::path(post, path = "/config/v1.0/webhooks/{id}/secret/rotate", operation_id = "rotateSigningKey",
    tag = "Webhooks", request_body = Option<RotationInput>, responses((status = 200, body = SigningKey)))]
pub(crate) async fn handle_rotate(
    State(admin): State<Admin>,
    WebhookPath(id): WebhookPath,
    body: Text,
) -> Result<Json<SigningKey>, ApiError> {
    Ok(Json(SigningKey { key: rotate(&admin.store, &id, body.as_str()).await? }))
}
