//! API keys.

use axum::extract::State;
use axum::http::StatusCode;
use axum::{Json, Router};
use futures::TryStreamExt;
use tidings_api::body::Text;
use tidings_api::paging::Paging;
use tidings_api::routes::Serve;
use tidings_api::routes::keys::{self as routes, CreatedKey, KeyInput, KeyPage, KeyView};
use tidings_api::{ApiError, LastSegment};
use tidings_domain::reader::{Invalid, Node};
use tidings_domain::scope::Scope;
use tidings_store::Store;

use crate::Admin;

const MAX_NAME_CHARS: usize = 200;
/// Leaves room for repeats, which do no harm.
const MAX_SCOPES: usize = 16;

pub fn router() -> Router<Admin> {
    Router::new().serve(&routes::CREATE, create).serve(&routes::LIST, list).serve(&routes::DELETE, delete)
}

async fn create(State(store): State<Store>, body: Text) -> Result<Json<CreatedKey>, ApiError> {
    let input = read_input(body.as_str())?;
    let new = store.keys().create(input.name, input.scopes.into_iter().collect()).await?;
    Ok(Json(CreatedKey { details: new.details.into(), key: new.key }))
}

async fn list(State(store): State<Store>, paging: Paging) -> Result<Json<KeyPage>, ApiError> {
    let after = paging.after(|position| position.strip_prefix("key ").map(str::to_owned))?;
    let keys = store.keys().list(after.as_deref()).map_ok(|key| (format!("key {}", key.id), KeyView::from(key)));
    let page = paging.fill(keys).await?;
    Ok(Json(KeyPage { apikeys: page.items, next_cursor: page.next_cursor }))
}

async fn delete(State(store): State<Store>, LastSegment(id): LastSegment) -> Result<StatusCode, ApiError> {
    if store.keys().delete(&id).await? {
        return Ok(StatusCode::NO_CONTENT);
    }
    // The text is not repeated: it may be the key itself, sent in place of its id.
    Err(ApiError::not_found("key_not_found", "There is no key with that id. GET /config/v1.0/apikeys lists the ids."))
}

fn read_input(json: &str) -> Result<KeyInput, Invalid> {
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
    Ok(KeyInput { name, scopes: scopes.iter().map(|scope| scope.choice(&choices)).collect::<Result<_, _>>()? })
}
