//! Verifies deliveries with the Standard Webhooks library, as a real receiver would.

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use axum::http::HeaderMap;
use serde::Serialize;
use standardwebhooks::{HEADER_WEBHOOK_SIGNATURE, HEADER_WEBHOOK_TIMESTAMP, Webhook as Key};
use tokio::sync::Mutex;

use crate::client::Client;
use crate::webhook::{self, Webhook};

/// How long keys are trusted to be complete after a look-up that did not explain a signature.
const REST_AFTER_MISS: Duration = Duration::from_secs(2);

/// What a delivery's signature turned out to be.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Signature {
    Valid,
    /// Wrong, or outside the five minutes that a signature is good for.
    Invalid,
    Missing,
    /// No secret is known to check it with.
    Unchecked,
}

/// Where the secrets come from.
pub enum Secrets {
    None,
    Given(Vec<Key>),
    /// One webhook's, from the server.
    Of(Client, Box<Webhook>),
    /// From the server, those of the webhooks that deliver to this port. They may not exist yet when we start.
    Discovered(Client, u16),
}

impl Secrets {
    pub fn given(secrets: &[String]) -> Result<Self> {
        Ok(Self::Given(secrets.iter().map(|secret| key(secret)).collect::<Result<_>>()?))
    }

    async fn fetch(&self) -> Result<Vec<Key>> {
        let mut keys = Vec::new();
        match self {
            Self::None | Self::Given(_) => {}
            Self::Of(client, webhook) => keys.push(key(webhook.secret(client).await?.key.raw())?),
            Self::Discovered(client, port) => {
                let is_ours =
                    |url: &str| url::Url::parse(url).is_ok_and(|url| url.port_or_known_default() == Some(*port));
                for webhook in webhook::all(client).await? {
                    if webhook.urls.iter().any(|url| is_ours(url.raw())) {
                        keys.push(key(webhook.secret(client).await?.key.raw())?);
                    }
                }
            }
        }
        Ok(keys)
    }
}

fn key(secret: &str) -> Result<Key> {
    Key::new(secret.trim())
        .map_err(|_| anyhow!("the secret is not whsec_ and base64\nGet it with: tidings webhook secret WEBHOOK"))
}

/// Checks signatures, asking the server again when one does not fit: its webhook may be new, or its secret rotated.
pub struct Verifier {
    secrets: Secrets,
    fetched: Mutex<Fetched>,
}

#[derive(Default)]
struct Fetched {
    keys: Vec<Key>,
    last_miss: Option<Instant>,
}

impl Verifier {
    pub async fn new(secrets: Secrets) -> Result<Self> {
        // A named webhook's secret is read now, so that a key that may not read it fails at the start.
        let keys = if matches!(secrets, Secrets::Of(..)) { secrets.fetch().await? } else { Vec::new() };
        Ok(Self { secrets, fetched: Mutex::new(Fetched { keys, last_miss: None }) })
    }

    /// Whether the user said which secret to expect, so that anything else is to be refused.
    pub fn is_strict(&self) -> bool {
        matches!(self.secrets, Secrets::Given(_) | Secrets::Of(..))
    }

    pub async fn check(&self, headers: &HeaderMap, body: &[u8]) -> Signature {
        if !headers.contains_key(HEADER_WEBHOOK_SIGNATURE) {
            return Signature::Missing;
        }
        // The library's arithmetic overflows on an absurd timestamp.
        if headers.get(HEADER_WEBHOOK_TIMESTAMP).and_then(|time| time.to_str().ok()?.parse::<u32>().ok()).is_none() {
            return Signature::Invalid;
        }
        let fits = |keys: &[Key]| keys.iter().any(|key| key.verify(body, headers).is_ok());
        if let Secrets::Given(keys) = &self.secrets {
            return if fits(keys) { Signature::Valid } else { Signature::Invalid };
        }
        let mut fetched = self.fetched.lock().await;
        if !fits(&fetched.keys) && fetched.last_miss.is_none_or(|miss| miss.elapsed() > REST_AFTER_MISS) {
            // A receiver goes on receiving while the server cannot be asked.
            if let Ok(keys) = self.secrets.fetch().await {
                fetched.keys = keys;
            }
            fetched.last_miss = (!fits(&fetched.keys)).then(Instant::now);
        }
        match fetched.keys.as_slice() {
            [] => Signature::Unchecked,
            keys if fits(keys) => Signature::Valid,
            _ => Signature::Invalid,
        }
    }
}
