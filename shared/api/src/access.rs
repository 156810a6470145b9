//! Keys and scopes: who may call which route.

use axum::Router;
use axum::extract::{FromRequestParts, MatchedPath, Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use http::header::{AUTHORIZATION, CACHE_CONTROL, X_CONTENT_TYPE_OPTIONS};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, StatusCode, Uri};
use tidings_domain::scope::{Scope, Scopes};
use tidings_domain::webhook::Visibility;
use tidings_store::Store;

use crate::query::Query;
use crate::routes::ROUTES;
use crate::{ApiError, unrouted};

/// Whoever presented a valid key. A handler behind [`protect`] may take one as an argument.
#[derive(Clone, Debug)]
pub struct Caller {
    /// What the key allows.
    pub scopes: Scopes,
}

/// What a caller proved itself with. A handler behind [`protect`] may take it as an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Credential {
    /// An API key, or the admin key.
    Key,
    /// A token that was granted for a key, which is how IBM Verify's clients call.
    Token,
}

impl Caller {
    /// Looks a key up: 401 if it is unknown or revoked.
    pub async fn with_key(store: &Store, key: &str) -> Result<Self, ApiError> {
        match store.keys().authenticate(key).await? {
            Some(scopes) => Ok(Self { scopes }),
            None => {
                Err(unauthorized("The key is unknown or revoked, or its token has expired. Check it, or get another."))
            }
        }
    }

    /// Whether the key allows `scope`.
    pub fn may(&self, scope: Scope) -> bool {
        self.scopes.allows(scope)
    }

    /// How much of a webhook, and of its receiver's answers, the key may see.
    pub fn visibility(&self) -> Visibility {
        if self.may(Scope::Manage) { Visibility::Manage } else { Visibility::Read }
    }

    /// 403 unless the key allows `scope`.
    pub fn require(&self, scope: Scope) -> Result<(), ApiError> {
        if self.may(scope) {
            return Ok(());
        }
        let description = format!("This needs a key with the `{}` scope, which this key lacks.", scope.name());
        Err(ApiError::new(StatusCode::FORBIDDEN, "forbidden", description))
    }
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        parts.extensions.get().cloned().ok_or_else(missing_key)
    }
}

impl<S: Sync> FromRequestParts<S> for Credential {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        parts.extensions.get().copied().ok_or_else(missing_key)
    }
}

/// Puts `router` behind the keys, scopes and query parameters of [`ROUTES`], answers 404 and 405 as JSON, and makes a
/// trailing slash harmless. A route that the table lacks is never reached.
pub fn protect(router: Router, store: Store) -> Router {
    unrouted::with_fallbacks(router.route_layer(from_fn_with_state(store, guard)))
}

async fn guard(State(store): State<Store>, mut request: Request, next: Next) -> Response {
    let method = unrouted::table_method(request.method());
    // The router's own match decides, so the route that is checked is the route that runs.
    let path = request.extensions().get::<MatchedPath>().map(MatchedPath::as_str);
    let Some(route) = ROUTES.iter().find(|route| Some(route.path) == path && route.method == method) else {
        return unrouted::refuse(request.method(), request.uri().path());
    };
    if let Some(scope) = route.scope {
        match admit(&store, request.headers(), request.uri(), scope, route.query).await {
            Ok((caller, credential)) => {
                request.extensions_mut().insert(caller);
                request.extensions_mut().insert(credential);
            }
            Err(error) => return error.into_response(),
        }
    }
    let mut response = next.run(request).await;
    // Answers hold signing keys and payloads: no cache may keep one, and no browser may take one for a page.
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

async fn admit(
    store: &Store,
    headers: &HeaderMap,
    uri: &Uri,
    scope: Scope,
    query: &[&str],
) -> Result<(Caller, Credential), ApiError> {
    let presented = bearer_key(headers)?;
    let (caller, credential) = match store.keys().authenticate_token(presented).await? {
        Some(scopes) => (Caller { scopes }, Credential::Token),
        None => (Caller::with_key(store, presented).await?, Credential::Key),
    };
    caller.require(scope)?;
    Query::parse(uri.query().unwrap_or_default()).allow_only(query)?;
    Ok((caller, credential))
}

fn bearer_key(headers: &HeaderMap) -> Result<&str, ApiError> {
    let header = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok());
    match header.and_then(|value| value.trim().split_once(' ')) {
        Some((scheme, key)) if scheme.eq_ignore_ascii_case("bearer") => Ok(key.trim()),
        _ => Err(missing_key()),
    }
}

fn missing_key() -> ApiError {
    unauthorized("Send an API key in the header `Authorization: Bearer KEY`.")
}

fn unauthorized(description: &str) -> ApiError {
    ApiError::new(StatusCode::UNAUTHORIZED, "unauthorized", description)
}
