//! Makes JSON Web Tokens, in the compact form of RFC 7515.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use ring::hmac;
use serde_json::{Map, Value};
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::webhook::{Certificate, Jwt, JwtAlgorithm};
use uuid::Uuid;

use crate::private_key::PrivateKey;

/// Signs the tokens of one webhook.
pub struct JwtSigner {
    alg: JwtAlgorithm,
    key: Key,
    encoded_header: String,
    /// Those that are the same in every token.
    claims: Map<String, Value>,
    lifetime_seconds: i64,
}

enum Key {
    Shared(Box<hmac::Key>),
    Private(Box<PrivateKey>),
}

impl JwtSigner {
    /// `None` if the algorithm needs a private key, and the certificate has none that fits.
    pub fn new(jwt: &Jwt, certificate: Option<&Certificate>) -> Option<Self> {
        let shared = |hash| Key::Shared(hmac::Key::new(hash, jwt.secret_key.expose().as_bytes()).into());
        let key = match jwt.alg {
            JwtAlgorithm::Hs256 => shared(hmac::HMAC_SHA256),
            JwtAlgorithm::Hs384 => shared(hmac::HMAC_SHA384),
            JwtAlgorithm::Hs512 => shared(hmac::HMAC_SHA512),
            alg => {
                let pkcs8 = STANDARD.decode(certificate?.key.expose()).ok()?;
                Key::Private(PrivateKey::read(alg.key_type()?, &pkcs8)?.into())
            }
        };
        let (mut header, mut claims) = (jwt.header.clone(), jwt.additional_claims.clone());
        header.insert("alg".into(), jwt.alg.to_string().into());
        header.entry("typ").or_insert("JWT".into());
        claims.insert("sub".into(), jwt.sub.clone().into());
        Some(Self { alg: jwt.alg, key, encoded_header: encode(header), claims, lifetime_seconds: jwt.lifetime.into() })
    }

    /// A token with a `jti` of its own. `None` if the system's random generator fails.
    pub fn sign(&self, now: Millis) -> Option<String> {
        let (mut claims, issued) = (self.claims.clone(), now / SECOND);
        claims.insert("iat".into(), issued.into());
        claims.insert("exp".into(), (issued + self.lifetime_seconds).into());
        claims.insert("jti".into(), Uuid::new_v4().to_string().into());
        let message = format!("{}.{}", self.encoded_header, encode(claims));
        let signature = match &self.key {
            Key::Shared(key) => hmac::sign(key, message.as_bytes()).as_ref().to_vec(),
            Key::Private(key) => key.sign(self.alg, message.as_bytes())?,
        };
        Some(format!("{message}.{}", URL_SAFE_NO_PAD.encode(signature)))
    }
}

fn encode(object: Map<String, Value>) -> String {
    URL_SAFE_NO_PAD.encode(Value::Object(object).to_string())
}
