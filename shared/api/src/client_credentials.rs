//! Reading a request for a token: OAuth's client credentials grant (RFC 6749, 4.4).
//!
//! The RFC has a client URL-encode its secret, in the form and in Basic alike, but many do not. So a request is read
//! both ways.

use axum::Json;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::{AUTHORIZATION, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderMap, StatusCode};
use percent_encoding::percent_decode_str;
use tidings_store::StoreError;

use crate::routes::ibm::TokenError;

/// The most bytes in a form.
pub const MAX_FORM_BYTES: usize = 8192;
/// What clients send. A secret that is not encoded may hold `&`, so it runs up to the next of these.
const FIELDS: [&str; 4] = ["grant_type", "client_id", "client_secret", "scope"];

/// Who a client says that it is.
pub struct ClientCredentials {
    /// An API key's id, or `admin`.
    pub id: String,
    /// What its secret may be: decoded, and as it was sent.
    pub secrets: Vec<String>,
}

/// Why no token is granted. It never repeats the request, which holds a secret.
#[derive(Debug)]
pub enum Refusal {
    /// The request is malformed, as the text says.
    InvalidRequest(&'static str),
    /// It asks for another grant.
    UnsupportedGrantType,
    /// The credentials are missing or wrong.
    InvalidClient,
    /// A fault of ours.
    Unavailable(StoreError),
}

impl ClientCredentials {
    /// Reads them from Basic authentication or from the form, and checks the rest of the form.
    pub fn read(headers: &HeaderMap, form: &str) -> Result<Self, Refusal> {
        let form = form.trim_end_matches(['\r', '\n']);
        match field(form, "grant_type")?.as_deref() {
            Some("client_credentials") => {}
            Some(_) => return Err(Refusal::UnsupportedGrantType),
            None => return Err(Refusal::InvalidRequest("Send a URL-encoded form with grant_type=client_credentials.")),
        }
        let id = field(form, "client_id")?;
        let mut secrets: Vec<_> = field(form, "client_secret")?.into_iter().chain(secret_as_sent(form)).collect();
        secrets.dedup();
        let Some(basic) = Self::from_basic(headers) else {
            return Ok(Self { id: id.ok_or(Refusal::InvalidClient)?, secrets });
        };
        // Some clients send both, which does no harm if they agree.
        let is_same_secret = secrets.is_empty() || secrets.iter().any(|secret| basic.secrets.contains(secret));
        if is_same_secret && id.is_none_or(|id| id == basic.id) {
            Ok(basic)
        } else {
            Err(Refusal::InvalidRequest("The form and the Authorization header hold different credentials."))
        }
    }

    fn from_basic(headers: &HeaderMap) -> Option<Self> {
        let (scheme, encoded) = headers.get(AUTHORIZATION)?.to_str().ok()?.trim().split_once(' ')?;
        let decoded = BASE64_STANDARD.decode(encoded.trim()).ok().filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
        let (id, secret) = str::from_utf8(&decoded).ok()?.split_once(':')?;
        let mut secrets = vec![url_decoded(secret), secret.to_owned()];
        secrets.dedup();
        Some(Self { id: url_decoded(id), secrets })
    }
}

/// A field's decoded value. An empty one counts as absent.
fn field(form: &str, name: &str) -> Result<Option<String>, Refusal> {
    let mut values = form_urlencoded::parse(form.as_bytes()).filter(|(key, value)| key == name && !value.is_empty());
    match (values.next(), values.next()) {
        (first, None) => Ok(first.map(|(_, value)| value.into_owned())),
        _ => Err(Refusal::InvalidRequest("A field of the form is given twice.")),
    }
}

fn secret_as_sent(form: &str) -> Option<String> {
    let form = format!("&{form}");
    let (_, rest) = form.split_once("&client_secret=")?;
    let end = FIELDS.iter().filter_map(|name| rest.find(&format!("&{name}="))).min().unwrap_or(rest.len());
    rest.get(..end).filter(|secret| !secret.is_empty()).map(String::from)
}

fn url_decoded(text: &str) -> String {
    percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned()
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let body = |error, error_description| Json(TokenError { error, error_description });
        match self {
            Self::InvalidRequest(why) => (StatusCode::BAD_REQUEST, body("invalid_request", why)).into_response(),
            Self::UnsupportedGrantType => {
                let body = body("unsupported_grant_type", "The only grant_type is client_credentials.");
                (StatusCode::BAD_REQUEST, body).into_response()
            }
            Self::InvalidClient => {
                let why = "The client_id must be an API key's id, or admin, and the client_secret must be that key.";
                let challenge = [(WWW_AUTHENTICATE, r#"Basic realm="Tidings""#)];
                (StatusCode::UNAUTHORIZED, challenge, body("invalid_client", why)).into_response()
            }
            Self::Unavailable(cause) => {
                tracing::error!(%cause, "request failed");
                let body = body("temporarily_unavailable", "Tidings could not grant a token. Ask again.");
                (StatusCode::SERVICE_UNAVAILABLE, [(RETRY_AFTER, "1")], body).into_response()
            }
        }
    }
}
