//! The routes of API keys.

use serde::Serialize;
use tidings_domain::clock::rfc3339;
use tidings_domain::scope::Scope::{self, Manage};
use tidings_domain::scope::Scopes;
use tidings_store::ApiKey;
use utoipa::ToSchema;

use super::parameter::{COUNT, CURSOR, OFFSET, PAGINATION, text};
use super::{Body, Endpoint, Parameter, Response};

const TAG: &str = "Keys";

pub(super) const ALL: &[Endpoint] = &[CREATE, LIST, DELETE];

pub const CREATE: Endpoint = Endpoint::post("/config/v1.0/apikeys")
    .scope(Manage)
    .named(TAG, "createKey", "Create an API key")
    .request(Body::json::<KeyInput>())
    .responses(&[Response::ok::<CreatedKey>()]);

pub const LIST: Endpoint = Endpoint::get("/config/v1.0/apikeys")
    .scope(Manage)
    .named(TAG, "listKeys", "List API keys, oldest first")
    .description("The admin key is not among them.")
    .parameters(&[PAGINATION, COUNT, OFFSET, CURSOR])
    .responses(&[Response::ok::<KeyPage>()]);

pub const DELETE: Endpoint = Endpoint::delete("/config/v1.0/apikeys/{id}")
    .scope(Manage)
    .named(TAG, "deleteKey", "Revoke an API key")
    .description("Once this has answered, no request with the key succeeds.")
    .parameters(&[Parameter::path("id", text, "The key's id.")])
    .responses(&[Response::NO_CONTENT]);

#[derive(ToSchema)]
pub struct KeyInput {
    /// Says who holds the key.
    #[schema(min_length = 1, max_length = 200)]
    pub name: String,
    #[schema(min_items = 1, max_items = 16)]
    pub scopes: Vec<Scope>,
}

/// An API key, less its secret.
#[derive(Serialize, ToSchema)]
#[schema(as = ApiKey)]
pub struct KeyView {
    pub id: String,
    pub name: String,
    pub scopes: Scopes,
    #[schema(format = DateTime)]
    pub created: String,
}

#[derive(Serialize, ToSchema)]
pub struct CreatedKey {
    #[serde(flatten)]
    pub details: KeyView,
    /// Shown this once: only its hash is kept.
    pub key: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct KeyPage {
    pub apikeys: Vec<KeyView>,
    /// The `cursor` of the next page, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}

impl From<ApiKey> for KeyView {
    fn from(key: ApiKey) -> Self {
        Self { id: key.id, name: key.name, scopes: key.scopes, created: rfc3339(key.created) }
    }
}
