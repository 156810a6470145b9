//! API keys.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use futures::TryStreamExt;
use serde::Serialize;
use tidings_api::body::Text;
use tidings_api::paging::Paging;
use tidings_api::{ApiError, LastSegment};
use tidings_domain::clock::rfc3339;
use tidings_domain::reader::{Invalid, Node};
use tidings_domain::scope::{Scope, Scopes};
use tidings_store::ApiKey;
use utoipa::ToSchema;

use crate::Admin;

const MAX_NAME_CHARS: usize = 200;
/// Leaves room for repeats, which do no harm.
const MAX_SCOPES: usize = 16;

#[derive(ToSchema)]
struct KeyInput {
    /// Says who holds the key.
    #[schema(min_length = 1, max_length = 200)]
    name: String,
    #[schema(min_items = 1, max_items = 16)]
    scopes: Vec<Scope>,
}

/// An API key, less its secret.
#[derive(Serialize, ToSchema)]
#[schema(as = ApiKey)]
struct KeyView {
    id: String,
    name: String,
    scopes: Scopes,
    #[schema(format = DateTime)]
    created: String,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct CreatedKey {
    #[serde(flatten)]
    details: KeyView,
    /// Shown this once: only its hash is kept.
    key: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct KeyPage {
    apikeys: Vec<KeyView>,
    /// The `cursor` of the next page, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_cursor: Option<String>,
}

impl KeyInput {
    fn read(json: &str) -> Result<Self, Invalid> {
        let fields = Node::parse(json)?.object(&["name", "scopes"])?;
        let name = fields.require("name")?.string()?;
        if name.trim().is_empty() || name.chars().count() > MAX_NAME_CHARS {
            return Err(fields.invalid("name", "must be 1 to 200 characters that say who holds the key"));
        }
        let choices = Scope::ALL.map(|scope| (scope.name(), scope));
        let scopes = fields.require("scopes")?.array(MAX_SCOPES)?;
        if scopes.is_empty() {
            return Err(fields.invalid("scopes", "must hold at least one of \"publish\", \"read\" and \"manage\""));
        }
        Ok(Self { name, scopes: scopes.iter().map(|scope| scope.choice(&choices)).collect::<Result<_, _>>()? })
    }
}

impl From<ApiKey> for KeyView {
    fn from(key: ApiKey) -> Self {
        Self { id: key.id, name: key.name, scopes: key.scopes, created: rfc3339(key.created) }
    }
}

/// Create an API key
#[utoipa::path(post, path = "/config/v1.0/apikeys", operation_id = "createKey", tag = "Keys",
    request_body = KeyInput, responses((status = 200, body = CreatedKey)))]
pub(crate) async fn handle_create(State(admin): State<Admin>, body: Text) -> Result<Json<CreatedKey>, ApiError> {
    let input = KeyInput::read(body.as_str())?;
    let new = admin.store.keys().create(input.name, input.scopes.into_iter().collect()).await?;
    Ok(Json(CreatedKey { details: new.details.into(), key: new.key }))
}

/// List API keys, oldest first
///
/// The admin key is not among them.
#[utoipa::path(get, path = "/config/v1.0/apikeys", operation_id = "listKeys", tag = "Keys",
    responses((status = 200, body = KeyPage)))]
pub(crate) async fn handle_list(State(admin): State<Admin>, paging: Paging) -> Result<Json<KeyPage>, ApiError> {
    let after = paging.after(|position| position.strip_prefix("key ").map(str::to_owned))?;
    let keys = admin.store.keys().list(after.as_deref()).map_ok(|key| (format!("key {}", key.id), KeyView::from(key)));
    let page = paging.fill(keys).await?;
    Ok(Json(KeyPage { apikeys: page.items, next_cursor: page.next_cursor }))
}

/// Revoke an API key
///
/// Once this has answered, no request with the key succeeds.
#[utoipa::path(delete, path = "/config/v1.0/apikeys/{id}", operation_id = "deleteKey", tag = "Keys",
    responses((status = 204)))]
pub(crate) async fn handle_delete(
    State(admin): State<Admin>,
    LastSegment(id): LastSegment,
) -> Result<StatusCode, ApiError> {
    if admin.store.keys().delete(&id).await? {
        return Ok(StatusCode::NO_CONTENT);
    }
    // The text is not repeated: it may be the key itself, sent in place of its id.
    Err(ApiError::not_found("key_not_found", "There is no key with that id. GET /config/v1.0/apikeys lists the ids."))
}
