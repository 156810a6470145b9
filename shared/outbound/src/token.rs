//! OAuth's client credentials grant: the request for a token, and reading the answer.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue};
use serde_json::Value;
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::webhook::{OAuth, TokenAuthMethod};
use tokio::time::Instant;

use crate::answer::{self, Redactor};
use crate::client::{Client, Destination, base_headers};
use crate::error::describe;
use crate::tls::client_certificate::refusal_in_answer;

const DEFAULT_LIFETIME_SECONDS: u32 = 3600;
/// The error codes of RFC 6749. Nothing else in a token endpoint's answer is safe to repeat.
const ERROR_CODES: [&str; 6] = [
    "invalid_request",
    "invalid_client",
    "invalid_grant",
    "unauthorized_client",
    "unsupported_grant_type",
    "invalid_scope",
];

/// An access token.
pub struct Token {
    /// `Bearer ...`
    pub authorization: HeaderValue,
    pub redactor: Redactor,
    pub replace_at: Millis,
}

/// Why no token was got.
pub struct FetchError {
    /// Goes on from "the OAuth token endpoint".
    pub cause: String,
    pub retry_after: Option<Duration>,
}

impl<T: Into<String>> From<T> for FetchError {
    fn from(cause: T) -> Self {
        Self { cause: cause.into(), retry_after: None }
    }
}

/// The value of an `Authorization` header for HTTP Basic.
pub fn basic_authorization(username: &str, password: &str) -> String {
    format!("Basic {}", STANDARD.encode(format!("{username}:{password}")))
}

pub async fn fetch(oauth: &OAuth, client: &Client, now: Millis, deadline: Instant) -> Result<Token, FetchError> {
    let endpoint = Destination::parse(&oauth.token_endpoint).ok_or("is not a URL")?;
    let (headers, form) = request(oauth);
    let sent = client.post(&endpoint, || headers.clone(), &form).await;
    let mut response = sent.map_err(|error| format!("could not be reached ({error})"))?;
    let status = response.status();
    let body = answer::read(&mut response, deadline).await;
    if let Some(error) = refusal_in_answer(status, &body) {
        return Err(format!("could not be reached ({error})").into());
    }
    let answer: Value =
        serde_json::from_slice(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body)).unwrap_or_default();
    if !status.is_success() {
        let code = ERROR_CODES.iter().find(|code| answer["error"] == **code);
        let code = code.map(|code| format!(" ({code})")).unwrap_or_default();
        let cause = format!("answered {}{code}", describe(status));
        return Err(FetchError { cause, retry_after: answer::retry_after(&response, now) });
    }
    Ok(read_token(&answer, oauth, now)?)
}

fn request(oauth: &OAuth) -> (HeaderMap, Bytes) {
    let mut headers = base_headers(2);
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/x-www-form-urlencoded"));
    headers.insert(ACCEPT, HeaderValue::from_static("application/json"));
    let mut form = form_urlencoded::Serializer::new(String::new());
    form.append_pair("grant_type", "client_credentials");
    if !oauth.scope.is_empty() {
        form.append_pair("scope", &oauth.scope);
    }
    for (name, value) in [("audience", &oauth.audience), ("resource", &oauth.resource)] {
        form.extend_pairs(value.iter().map(|value| (name, value)));
    }
    let (id, secret) = (oauth.client_id.as_str(), oauth.client_secret.expose());
    match oauth.token_endpoint_auth_method {
        TokenAuthMethod::ClientSecretPost => {
            form.append_pair("client_id", id).append_pair("client_secret", secret);
        }
        TokenAuthMethod::TlsClientAuth => {
            form.append_pair("client_id", id);
        }
        TokenAuthMethod::ClientSecretBasic => {
            // RFC 6749, section 2.3.1: both parts are form-encoded first.
            let encode = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
            let value = HeaderValue::try_from(basic_authorization(&encode(id), &encode(secret)));
            headers.extend(value.ok().map(|value| (AUTHORIZATION, value)));
        }
    }
    (headers, form.finish().into())
}

fn read_token(answer: &Value, oauth: &OAuth, now: Millis) -> Result<Token, &'static str> {
    let text = answer["access_token"].as_str().filter(|text| !text.is_empty());
    let text = text.ok_or("did not answer with a JSON object that has an access_token")?;
    let mut authorization =
        HeaderValue::try_from(format!("Bearer {text}")).map_err(|_| "gave a token that cannot stand in a header")?;
    authorization.set_sensitive(true);
    let mut redactor = Redactor::default();
    redactor.add(text);

    // Some endpoints send the number as a string.
    let stated = answer["expires_in"].as_f64().or_else(|| answer["expires_in"].as_str()?.parse().ok());
    let stated = stated.filter(|&seconds| seconds >= 1.0).map(|seconds| seconds as u32);
    let lifetime = stated.into_iter().chain(oauth.expires_in).min().unwrap_or(DEFAULT_LIFETIME_SECONDS);
    let (lifetime, window) = (Millis::from(lifetime) * SECOND, Millis::from(oauth.window) * SECOND);
    // A token that lives no longer than the window would otherwise be fetched for every delivery.
    let usable = if lifetime > window { lifetime - window } else { lifetime / 2 };
    Ok(Token { authorization, redactor, replace_at: now + usable })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_token_is_used_until_the_window_before_the_earlier_expiry() {
        for (stated, configured, seconds) in [
            (json!(600), None, 480),
            (json!("600"), None, 480),
            (json!(600), Some(300), 180),
            (json!(300), Some(600), 180),
            (json!(null), Some(7200), 7080),
            (json!(-1), None, 3480),
            (json!(60), None, 30),
        ] {
            let oauth = OAuth { expires_in: configured, ..OAuth::default() };
            let token = read_token(&json!({"access_token": "t", "expires_in": stated}), &oauth, 0).unwrap();
            assert_eq!(token.replace_at, seconds * SECOND, "{stated} {configured:?}");
        }
    }
}
