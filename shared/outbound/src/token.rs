//! OAuth's client credentials grant: one cached token for a webhook, and one fetch at a time.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue};
use parking_lot::Mutex;
use serde_json::Value;
use tidings_domain::clock::{Clock, Millis, SECOND};
use tidings_domain::webhook::{OAuth, TokenAuthMethod};
use tokio::time::{Instant, timeout_at};
use url::Url;

use crate::answer::{self, Redactor};
use crate::client::Client;
use crate::error::{AttemptError, describe};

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
    replace_at: Millis,
}

/// The token of one version of one webhook.
#[derive(Default)]
pub struct TokenCache {
    latest: Mutex<Latest>,
    fetching: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Latest {
    fetches: u64,
    result: Option<Result<Arc<Token>, AttemptError>>,
}

impl TokenCache {
    /// The cached token, or else the result of the fetch that is under way, or else of a new one.
    pub async fn get(
        &self,
        oauth: &OAuth,
        client: &Client,
        clock: &Clock,
        deadline: Instant,
    ) -> Result<Arc<Token>, AttemptError> {
        let fetches_before = match &*self.latest.lock() {
            Latest { result: Some(Ok(token)), .. } if clock.now() < token.replace_at => return Ok(token.clone()),
            latest => latest.fetches,
        };
        let too_slow = || AttemptError::Token("gave no answer within the webhook's timeout".into());
        let _only_fetcher = timeout_at(deadline, self.fetching.lock()).await.map_err(|_| too_slow())?;
        // A failure is shared too, or all who waited for an endpoint that is down would try it one after another.
        if let Latest { fetches, result: Some(result) } = &*self.latest.lock()
            && *fetches != fetches_before
        {
            return result.clone();
        }
        let result = timeout_at(deadline, fetch(oauth, client, clock.now(), deadline)).await;
        let result = result.unwrap_or_else(|_| Err(too_slow())).map(Arc::new);
        let mut latest = self.latest.lock();
        *latest = Latest { fetches: latest.fetches + 1, result: Some(result.clone()) };
        result
    }

    /// Forgets a token that a receiver refused, unless another has already replaced it.
    pub fn discard(&self, refused: &Arc<Token>) {
        self.latest.lock().result.take_if(|result| result.as_ref().is_ok_and(|token| Arc::ptr_eq(token, refused)));
    }
}

/// The value of an `Authorization` header for HTTP Basic.
pub fn basic_authorization(username: &str, password: &str) -> String {
    format!("Basic {}", STANDARD.encode(format!("{username}:{password}")))
}

async fn fetch(oauth: &OAuth, client: &Client, now: Millis, deadline: Instant) -> Result<Token, AttemptError> {
    let url = Url::parse(&oauth.token_endpoint).map_err(|_| AttemptError::Token("is not a URL".into()))?;
    let (headers, form) = request(oauth);
    let sent = client.post(&url, || headers.clone(), &form).await;
    let mut response = sent.map_err(|failure| AttemptError::Token(format!("could not be reached ({failure})")))?;
    let status = response.status();
    let body = answer::read(&mut response, deadline).await;
    let answer: Value =
        serde_json::from_slice(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body)).unwrap_or_default();
    if !status.is_success() {
        let code = ERROR_CODES.iter().find(|code| answer["error"] == **code);
        let code = code.map(|code| format!(" ({code})")).unwrap_or_default();
        return Err(AttemptError::Token(format!("answered {}{code}", describe(status))));
    }
    read_token(&answer, oauth, now).map_err(|problem| AttemptError::Token(problem.into()))
}

fn request(oauth: &OAuth) -> (HeaderMap, Bytes) {
    let mut headers = HeaderMap::new();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/x-www-form-urlencoded"));
    headers.insert(ACCEPT, HeaderValue::from_static("application/json"));
    let mut form = form_urlencoded::Serializer::new(String::new());
    form.append_pair("grant_type", "client_credentials");
    if !oauth.scope.is_empty() {
        form.append_pair("scope", &oauth.scope);
    }
    let (id, secret) = (oauth.client_id.as_str(), oauth.client_secret.expose());
    match oauth.token_endpoint_auth_method {
        TokenAuthMethod::ClientSecretPost => {
            form.append_pair("client_id", id).append_pair("client_secret", secret);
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
            let oauth = OAuth {
                client_id: "c".into(),
                client_secret: String::from("s").into(),
                token_endpoint: String::new(),
                scope: String::new(),
                expires_in: configured,
                window: 120,
                token_endpoint_auth_method: TokenAuthMethod::ClientSecretPost,
            };
            let token = read_token(&json!({"access_token": "t", "expires_in": stated}), &oauth, 0).unwrap();
            assert_eq!(token.replace_at, seconds * SECOND, "{stated} {configured:?}");
        }
    }
}
