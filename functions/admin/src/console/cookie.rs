//! The session cookie. Its token is the API key, encrypted together with an expiry.

use axum::http::HeaderMap;
use axum::http::header::COOKIE;

/// The token that the browser sent.
pub fn token(request: &HeaderMap) -> Option<String> {
    let name = name(request);
    request.get_all(COOKIE).iter().find_map(|line| {
        let line = String::from_utf8_lossy(line.as_bytes());
        let token = line.split(';').find_map(|cookie| cookie.trim().strip_prefix(name)?.strip_prefix('='));
        token.map(str::to_owned)
    })
}

/// The `Set-Cookie` value that gives the browser `token`, or with none takes its token away.
pub fn set(request: &HeaderMap, token: Option<&str>) -> String {
    let secure = if is_https(request) { "; Secure" } else { "" };
    let expiry = if token.is_none() { "; Max-Age=0" } else { "" };
    format!("{}={}; Path=/; HttpOnly; SameSite=Strict{secure}{expiry}", name(request), token.unwrap_or_default())
}

/// The prefix stops a sibling subdomain from planting a cookie. Browsers take it only over HTTPS.
fn name(request: &HeaderMap) -> &'static str {
    if is_https(request) { "__Host-tidings" } else { "tidings" }
}

/// TLS ends at API Gateway or at a proxy, which says so in this header.
fn is_https(request: &HeaderMap) -> bool {
    request.get("x-forwarded-proto").is_some_and(|scheme| scheme.as_bytes().starts_with(b"https"))
}
