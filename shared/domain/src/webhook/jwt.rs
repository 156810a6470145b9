//! The settings of a JSON Web Token that is signed for each call.

use std::fmt;

use http::HeaderName;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::certificate::{KeyType, label_rule};
use super::headers::is_reserved_header;
use crate::reader::{Invalid, Node};
use crate::settings::{Block, Plain, ReadContext, Rule, Secret, Shape, block};

const YEAR_SECONDS: u32 = 365 * 24 * 60 * 60;
/// With these limits a token stays near the 8 KiB that servers allow a header.
const MAX_OBJECT_BYTES: usize = 4096;
const MAX_TEXT_BYTES: usize = 256;
const MAX_DEPTH: usize = 16;

block! {
    /// A JSON Web Token, signed afresh for each call. `iat`, `exp` and `jti` are added.
    #[block(view = JwtView, input_schema = "JwtInput", view_schema = "JwtView")]
    #[derive(Eq)]
    pub struct Jwt {
        /// The signature's algorithm.
        #[setting("alg", Rule::choice(&JwtAlgorithm::ALL))]
        alg: JwtAlgorithm,

        /// The `sub` claim.
        #[setting("sub", Rule::nonempty_text().then(check_length))]
        sub: String,

        /// How many seconds a token is good for.
        #[setting("lifetime", Rule::integer(61..=YEAR_SECONDS))]
        lifetime: u32,

        /// The header that carries the token.
        #[setting("httpHeaderName", Rule::nonempty_text().then(check_header_name))]
        header_name: String,

        /// What comes before the token, such as `Bearer`. A space follows a last letter or digit.
        #[setting("httpHeaderPrefix", Rule::new(Shape::TEXT, read_prefix))]
        header_prefix: String = String::new(),

        /// The certificate whose key signs, for all but the HS algorithms.
        #[setting("personalCertificateLabel", label_rule().optional())]
        #[view(skip_serializing_if = "Option::is_none")]
        certificate_label: Option<String> = None,

        /// More members of the token's header, such as `kid`.
        #[setting("header", object_without(&["alg"]))]
        header: Map<String, Value> = Map::new(),

        /// More claims, such as `iss` and `aud`.
        #[setting("additionalClaims", object_without(&["sub", "iat", "exp", "jti"]))]
        additional_claims: Map<String, Value> = Map::new(),
    }
    write_only {
        /// The shared secret of the HS algorithms. Its UTF-8 bytes are the key.
        #[setting("secretKey", Rule::new(Shape::TEXT, Secret::read).unless_blank())]
        secret_key: Secret = Secret::default(),
    }
}

/// The algorithms of RFC 7518.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum JwtAlgorithm {
    #[default]
    Hs256,
    Hs384,
    Hs512,
    Rs256,
    Rs384,
    Rs512,
    Ps256,
    Ps384,
    Ps512,
    Es256,
    Es384,
    Es512,
}

impl Plain for JwtAlgorithm {}
impl Plain for Map<String, Value> {}

impl JwtAlgorithm {
    /// Every algorithm.
    pub const ALL: [Self; 12] = {
        use JwtAlgorithm::*;
        [Hs256, Hs384, Hs512, Rs256, Rs384, Rs512, Ps256, Ps384, Ps512, Es256, Es384, Es512]
    };

    /// The type of private key that it signs with; none if it takes a shared secret.
    pub fn key_type(self) -> Option<KeyType> {
        match self {
            Self::Hs256 | Self::Hs384 | Self::Hs512 => None,
            Self::Rs256 | Self::Rs384 | Self::Rs512 | Self::Ps256 | Self::Ps384 | Self::Ps512 => Some(KeyType::Rsa),
            Self::Es256 => Some(KeyType::P256),
            Self::Es384 => Some(KeyType::P384),
            Self::Es512 => Some(KeyType::P521),
        }
    }
}

impl fmt::Display for JwtAlgorithm {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

/// Reads `jwt`, which needs either a secret or a certificate, as its algorithm decides.
pub(super) fn read(node: &Node, saved: Option<&Jwt>, context: &ReadContext) -> Result<Jwt, Invalid> {
    let fields = Jwt::declaration().open(node)?;
    let alg = Rule::choice(&JwtAlgorithm::ALL).read_field(&fields, "alg", None, context)?;
    let takes_secret = alg.is_some_and(|alg| alg.key_type().is_none());
    let jwt = Jwt::from_fields(&fields, saved.filter(|_| takes_secret), context)?;

    let secret = ("secretKey", !jwt.secret_key.expose().is_empty());
    let label = ("personalCertificateLabel", jwt.certificate_label.is_some());
    match if takes_secret { (secret, label) } else { (label, secret) } {
        ((needed, false), _) => {
            Err(fields.invalid(needed, format!("is required for {}", jwt.alg)).with_code("missing_field"))
        }
        (_, (needless, true)) => Err(fields.invalid(needless, format!("is not used by {}: remove it", jwt.alg))),
        _ => Ok(jwt),
    }
}

fn check_length(text: String, node: &Node) -> Result<String, Invalid> {
    if text.len() > MAX_TEXT_BYTES {
        return Err(node
            .invalid(format_args!("is over {MAX_TEXT_BYTES} bytes, the limit"))
            .with_code("limit_exceeded"));
    }
    Ok(text)
}

fn check_header_name(text: String, node: &Node) -> Result<String, Invalid> {
    let name = HeaderName::try_from(text.trim());
    let name = name.map_err(|_| node.invalid("is not a header name: use letters, digits and hyphens"))?;
    if is_reserved_header(&name) || name == http::header::CONTENT_TYPE {
        return Err(node.invalid("is a reserved header: choose another, such as Authorization"));
    }
    check_length(text.trim().to_owned(), node)
}

fn read_prefix(node: &Node) -> Result<String, Invalid> {
    let prefix = node.string()?.trim_start().to_owned();
    if !prefix.bytes().all(|byte| byte == b' ' || byte.is_ascii_graphic()) {
        return Err(node.invalid("may hold only visible ASCII and spaces"));
    }
    check_length(prefix, node)
}

/// A JSON object that has none of the `reserved` members.
fn object_without(reserved: &'static [&'static str]) -> Rule<Map<String, Value>> {
    let read = move |node: &Node| {
        if let Some((_, member)) = node.members()?.iter().find(|(name, _)| reserved.contains(&name.as_str())) {
            return Err(member.invalid("is set by Tidings: remove it"));
        }
        let object = serde_json::from_str::<Map<_, _>>(node.json()).ok();
        let Some(object) = object.filter(|object| object.values().all(|value| is_storable(value, MAX_DEPTH))) else {
            return Err(node.invalid("is nested too deeply, or holds a number beyond 64 bits: write that as a string"));
        };
        if !serde_json::to_vec(&object).is_ok_and(|json| json.len() <= MAX_OBJECT_BYTES) {
            return Err(node.invalid("is over 4 KiB, the limit").with_code("limit_exceeded"));
        }
        Ok(object)
    };
    Rule::new(Shape::Map, read)
}

/// A whole number beyond 64 bits would be rounded, and deep nesting could not be read back.
fn is_storable(value: &Value, depth: usize) -> bool {
    let nested = |value| depth > 0 && is_storable(value, depth - 1);
    match value {
        Value::Array(items) => items.iter().all(nested),
        Value::Object(members) => members.values().all(nested),
        Value::Number(number) if number.is_f64() => number.as_f64().is_some_and(|it| it.abs() < i64::MAX as f64),
        _ => true,
    }
}
