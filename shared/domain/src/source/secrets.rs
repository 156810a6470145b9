//! How a provider proves itself.

use ring::hmac;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Kind, Request, hex};
use crate::clock::{Millis, SECOND};
use crate::reader::{Invalid, Node};

const DEFAULT_OVERLAP_SECONDS: u32 = 24 * 60 * 60;
const MAX_OVERLAP_SECONDS: u32 = 30 * DEFAULT_OVERLAP_SECONDS;
const MAX_OLD_SECRETS: usize = 10;
/// Not a secret. The hash is an HMAC only so that one constant-time check serves both kinds of proof.
const HASH_KEY: &[u8] = b"tidings source secret";

/// What a request offers as proof.
pub enum Proof {
    /// The secret itself.
    Secret(String),
    /// The HMAC-SHA256 of the body under the secret, in hex.
    Signature(String),
}

/// What is kept of one secret. Its fields are a stored format.
#[derive(Clone, Serialize, Deserialize)]
pub struct SourceSecret {
    /// The secret's HMAC-SHA256 under [`HASH_KEY`], in hex.
    hash: String,
    /// The secret encrypted, for a kind that signs.
    pub sealed: Option<String>,
    /// When it stops working, once it has been replaced.
    until: Option<Millis>,
}

/// A source's secret, and those that it replaced.
#[derive(Clone, Serialize, Deserialize)]
pub struct SourceSecrets(Vec<SourceSecret>);

/// A request for a new secret.
#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SourceRotation {
    /// How long the earlier secrets go on working, at most. A day by default; 0 ends them all now.
    #[schema(maximum = 2_592_000)]
    pub overlap_seconds: Option<u32>,
}

impl Kind {
    /// The proofs in a request.
    pub fn proofs(self, request: &Request) -> Vec<Proof> {
        let in_header = request.header("authorization").map(|value| match value.split_once(' ') {
            Some((scheme, secret)) if scheme.eq_ignore_ascii_case("bearer") => secret.trim(),
            _ => value,
        });
        let own = (self.provider().proof)(request);
        in_header.map(|secret| Proof::Secret(secret.into())).into_iter().chain(own).collect()
    }
}

impl SourceSecret {
    pub fn new(secret: &str, sealed: Option<String>) -> Self {
        Self { hash: hex(hmac::sign(&key(HASH_KEY), secret.as_bytes()).as_ref()), sealed, until: None }
    }

    /// Whether `presented` is this secret. It takes the same time wherever they differ.
    pub fn is(&self, presented: &str) -> bool {
        Self::signs(HASH_KEY, presented.as_bytes(), &self.hash)
    }

    /// Whether `signature` is that of `body` under `secret`. It takes the same time wherever they differ.
    pub fn signs(secret: &[u8], body: &[u8], signature: &str) -> bool {
        let byte = |at| u8::from_str_radix(signature.get(at..at + 2)?, 16).ok();
        let tag: Option<Vec<u8>> = (0..signature.len()).step_by(2).map(byte).collect();
        tag.is_some_and(|tag| hmac::verify(&key(secret), body, &tag).is_ok())
    }
}

impl SourceSecrets {
    /// Those that work at `now`.
    pub fn valid(&self, now: Millis) -> impl Iterator<Item = &SourceSecret> {
        self.0.iter().filter(move |secret| secret.until.is_none_or(|until| now < until))
    }

    /// These secrets with `new` in front. A provider does not retry a 401, so the others go on for the overlap.
    pub fn rotated(&self, new: SourceSecret, rotation: SourceRotation, now: Millis) -> Result<Self, Invalid> {
        let end = now + Millis::from(rotation.overlap_seconds.unwrap_or(DEFAULT_OVERLAP_SECONDS)) * SECOND;
        let ending =
            |old: &SourceSecret| SourceSecret { until: Some(old.until.unwrap_or(end).min(end)), ..old.clone() };
        let old: Vec<_> = self.valid(now).filter(|_| now < end).map(ending).collect();
        if old.len() > MAX_OLD_SECRETS {
            let problem = format!("must be 0 until an overlap ends: {MAX_OLD_SECRETS} old secrets work, the limit");
            return Err(Invalid::at("overlapSeconds", problem).with_code("limit_exceeded"));
        }
        Ok(Self(std::iter::once(new).chain(old).collect()))
    }
}

impl From<SourceSecret> for SourceSecrets {
    fn from(first: SourceSecret) -> Self {
        Self(vec![first])
    }
}

impl SourceRotation {
    /// An empty request takes the default.
    pub fn read(json: &str) -> Result<Self, Invalid> {
        let json = if matches!(json.trim(), "" | "null") { "{}" } else { json };
        let fields = Node::parse(json)?.object(&["overlapSeconds"])?;
        Ok(Self { overlap_seconds: fields.optional("overlapSeconds", |node| node.integer(0..=MAX_OVERLAP_SECONDS))? })
    }
}

fn key(secret: &[u8]) -> hmac::Key {
    hmac::Key::new(hmac::HMAC_SHA256, secret)
}
