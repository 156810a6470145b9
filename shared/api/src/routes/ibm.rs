//! The routes that are there for IBM Verify's clients: tokens, and the purposes of a webhook.

use serde::Serialize;
use tidings_domain::scope::Scope::Read;
use utoipa::ToSchema;

use super::{Body, Endpoint, Response};

const TAG: &str = "IBM's clients";

pub(super) const ALL: &[Endpoint] = &[TOKEN_V1, TOKEN_V2, TOKEN_OAUTH2, PURPOSES];

pub const TOKEN_V1: Endpoint = token("/v1.0/endpoint/default/token", "grantTokenV1");
pub const TOKEN_V2: Endpoint = token("/v2.0/endpoint/default/token", "grantTokenV2");
pub const TOKEN_OAUTH2: Endpoint = token("/oauth2/token", "grantToken");

pub const PURPOSES: Endpoint = Endpoint::get("/config/v1.0/webhooks/purposes")
    .scope(Read)
    .named(TAG, "listPurposes", "List what a webhook can be for")
    .responses(&[Response::ok::<Purposes>()]);

const REFUSAL: Body = Body::json::<TokenError>();
const TOKEN_RESPONSES: &[Response] = &[
    Response::ok::<GrantedToken>(),
    Response::new(400, "`invalid_request` or `unsupported_grant_type`.").body(REFUSAL),
    Response::new(401, "`invalid_client`.").body(REFUSAL),
    Response::new(503, "`temporarily_unavailable`: a fault in Tidings or AWS.").body(REFUSAL),
];

const fn token(path: &'static str, id: &'static str) -> Endpoint {
    Endpoint::post(path)
        .open()
        .named(TAG, id, "Exchange a key for a token, by OAuth's client credentials")
        .description(
            "The credentials go in the form or in Basic authentication. The token is used like the key. With it, a \
             test, a pretest and statistics are answered in IBM Verify's shapes, not in those described here.",
        )
        .request(Body { media_type: "application/x-www-form-urlencoded", ..Body::json::<TokenRequest>() })
        .responses(TOKEN_RESPONSES)
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "describes a form that the handler reads field by field")]
struct TokenRequest {
    #[schema(example = "client_credentials")]
    grant_type: String,
    /// An API key's id, or `admin`.
    #[schema(nullable = false)]
    client_id: Option<String>,
    /// The key.
    #[schema(nullable = false)]
    client_secret: Option<String>,
    /// Ignored: the token has the key's scopes.
    #[schema(nullable = false)]
    scope: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct GrantedToken {
    pub access_token: String,
    /// Always `Bearer`.
    pub token_type: &'static str,
    /// In seconds.
    pub expires_in: i64,
    pub grant_id: String,
}

/// A refusal as RFC 6749 has it.
#[derive(Serialize, ToSchema)]
pub struct TokenError {
    pub error: &'static str,
    pub error_description: &'static str,
}

#[derive(Serialize, ToSchema)]
pub struct Purposes {
    pub purposes: Vec<Purpose>,
}

#[derive(Serialize, ToSchema)]
pub struct Purpose {
    pub id: &'static str,
    pub name: &'static str,
    pub description: &'static str,
}
