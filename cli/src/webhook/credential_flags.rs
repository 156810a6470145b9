//! The flags for JWT and mutual TLS authentication. Like `--basic`, each kind replaces `authentication` whole.

use clap::Args;
use serde_json::{Map, Value, json};

use super::setting_flags::GROUP;

const DEFAULT_LIFETIME_SECONDS: u32 = 300;

#[derive(Args)]
pub struct CredentialFlags {
    /// Present this client certificate, from `tidings cert import`
    #[arg(long, value_name = "LABEL", group = GROUP, conflicts_with_all = ["basic", "secret_headers", "jwt"])]
    mtls: Option<String>,
    /// Send a JWT, signed by HS, RS, PS or ES with 256, 384 or 512, such as RS256
    #[arg(long, value_name = "ALG", group = GROUP, requires = "jwt_sub")]
    #[arg(conflicts_with_all = ["basic", "secret_headers"])]
    jwt: Option<String>,
    /// The JWT's subject
    #[arg(long, value_name = "SUBJECT", requires = "jwt")]
    jwt_sub: Option<String>,
    /// The shared secret that signs it, for HS
    #[arg(long, value_name = "SECRET", requires = "jwt", conflicts_with = "jwt_cert")]
    jwt_secret: Option<String>,
    /// The certificate whose key signs it, for RS, PS and ES
    #[arg(long, value_name = "LABEL", requires = "jwt")]
    jwt_cert: Option<String>,
    /// How long each JWT is good for [default: 300]
    #[arg(long, value_name = "SECONDS", requires = "jwt")]
    jwt_lifetime: Option<u32>,
    /// Another claim, such as aud=https://api.example.com; may be repeated
    #[arg(long, value_name = "NAME=TEXT", requires = "jwt", value_parser = member)]
    jwt_claim: Vec<(String, Value)>,
    /// Another member of the JWT's own header, such as kid=2026; may be repeated
    #[arg(long, value_name = "NAME=TEXT", requires = "jwt", value_parser = member)]
    jwt_header: Vec<(String, Value)>,
    /// The HTTP header that carries it, and any prefix [default: 'Authorization: Bearer']
    #[arg(long, value_name = "HEADER[: PREFIX]", requires = "jwt")]
    jwt_in: Option<String>,
}

impl CredentialFlags {
    /// The webhook's `authentication`, if a flag gives it.
    pub fn authentication(&self) -> Option<Value> {
        if let Some(label) = &self.mtls {
            return Some(json!({"type": "mtls", "mtls": {"personalCertificateLabel": label}}));
        }
        let place = self.jwt_in.as_deref().unwrap_or("Authorization: Bearer");
        let (name, prefix) = place.split_once(':').unwrap_or((place, ""));
        let jwt = json!({
            "alg": self.jwt.as_ref()?,
            "sub": self.jwt_sub,
            "lifetime": self.jwt_lifetime.unwrap_or(DEFAULT_LIFETIME_SECONDS),
            "httpHeaderName": name,
            "httpHeaderPrefix": prefix.trim_start(),
            "secretKey": self.jwt_secret,
            "personalCertificateLabel": self.jwt_cert,
            "header": Map::from_iter(self.jwt_header.clone()),
            "additionalClaims": Map::from_iter(self.jwt_claim.clone()),
        });
        Some(json!({"type": "jwt", "jwt": jwt}))
    }
}

/// Where each flag lands in the configuration.
pub const PATHS: [(&str, &str); 9] = [
    ("authentication.mtls", "--mtls"),
    ("authentication.jwt.alg", "--jwt"),
    ("authentication.jwt.sub", "--jwt-sub"),
    ("authentication.jwt.secretKey", "--jwt-secret"),
    ("authentication.jwt.personalCertificateLabel", "--jwt-cert"),
    ("authentication.jwt.lifetime", "--jwt-lifetime"),
    ("authentication.jwt.additionalClaims", "--jwt-claim"),
    ("authentication.jwt.header", "--jwt-header"),
    ("authentication.jwt.httpHeader", "--jwt-in"),
];

fn member(text: &str) -> Result<(String, Value), &'static str> {
    text.split_once('=').map(|(name, value)| (name.to_owned(), value.into())).ok_or("expected NAME=TEXT")
}
