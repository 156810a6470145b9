//! Who is signed in. The cookie holds the sealed API key, which is looked up at every request.

use axum::extract::FromRequestParts;
use axum::http::header::COOKIE;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method};
use axum::response::{IntoResponse, Response};
use tidings_api::Caller;
use tidings_domain::clock::Millis;
use tidings_domain::scope::{Scope, Scopes};
use tidings_store::{Store, StoreError};

use super::problem::Problem;
use super::sign_in;
use crate::Admin;

/// A request by someone whose key may at least read.
#[derive(Clone, Copy)]
pub struct Session {
    /// Whether the key may also change things, and see header values and receivers' answers.
    pub manages: bool,
    /// When the request came.
    pub now: Millis,
}

impl FromRequestParts<Admin> for Session {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, Admin { store, .. }: &Admin) -> Result<Self, Response> {
        match scopes(store, &parts.headers).await {
            Ok(Some(scopes)) if scopes.allows(Scope::Read) => {
                let caller = Caller { scopes };
                let manages = caller.may(Scope::Manage);
                parts.extensions.insert(caller);
                Ok(Self { manages, now: store.clock().now() })
            }
            Ok(_) => Err(sign_in::ask(&parts.uri, parts.method == Method::POST)),
            Err(fault) => Err(Problem::from(fault).into_response()),
        }
    }
}

async fn scopes(store: &Store, headers: &HeaderMap) -> Result<Option<Scopes>, StoreError> {
    let name = cookie_name(headers);
    let lines = headers.get_all(COOKIE).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
    let cookies = lines.collect::<Vec<_>>().join(";");
    match cookies.split(';').find_map(|cookie| cookie.trim().strip_prefix(name)?.strip_prefix('=')) {
        Some(token) => store.sessions().authenticate(token).await,
        None => Ok(None),
    }
}

/// The `Set-Cookie` value that gives the browser `token`, or with none takes its token away.
pub fn cookie(request: &HeaderMap, token: Option<&str>) -> String {
    let secure = if is_https(request) { "; Secure" } else { "" };
    let expiry = if token.is_none() { "; Max-Age=0" } else { "" };
    format!("{}={}; Path=/; HttpOnly; SameSite=Strict{secure}{expiry}", cookie_name(request), token.unwrap_or_default())
}

/// The prefix stops a sibling subdomain from planting a cookie. Browsers take it only over HTTPS.
fn cookie_name(request: &HeaderMap) -> &'static str {
    if is_https(request) { "__Host-tidings" } else { "tidings" }
}

/// TLS ends at API Gateway or at a proxy, which says so in this header.
fn is_https(request: &HeaderMap) -> bool {
    request.get("x-forwarded-proto").is_some_and(|scheme| scheme.as_bytes().starts_with(b"https"))
}
