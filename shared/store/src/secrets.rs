//! The admin key, and the key that seals webhooks, both from Secrets Manager.

use std::time::Duration;

use ring::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use ring::digest::{Digest, SHA256, digest};
use ring::hkdf;
use ring::rand::{SecureRandom, SystemRandom};
use tidings_domain::clock::{Clock, Moment};
use tokio::sync::{Mutex, OnceCell};

use crate::aws::ride_out;
use crate::{Settings, StoreError};

/// A changed admin key takes effect within this time.
const ADMIN_KEY_CACHED: Duration = Duration::from_secs(300);

pub(crate) struct Secrets {
    client: aws_sdk_secretsmanager::Client,
    admin_key_id: String,
    encryption_key_id: String,
    admin_key_hash: Mutex<Option<(Moment, Digest)>>,
    encryption_key: OnceCell<LessSafeKey>,
}

impl Secrets {
    pub fn new(client: aws_sdk_secretsmanager::Client, settings: &Settings) -> Self {
        Self {
            client,
            admin_key_id: settings.admin_key_secret.clone(),
            encryption_key_id: settings.encryption_key_secret.clone(),
            admin_key_hash: Mutex::default(),
            encryption_key: OnceCell::new(),
        }
    }

    /// The SHA-256 of the admin key.
    pub async fn admin_key_hash(&self, clock: &Clock) -> Result<Digest, StoreError> {
        let mut cached = self.admin_key_hash.lock().await;
        if let Some((_, hash)) = cached.filter(|(read, _)| clock.since(*read) < ADMIN_KEY_CACHED) {
            return Ok(hash);
        }
        let hash = digest(&SHA256, self.read(&self.admin_key_id).await?.trim().as_bytes());
        *cached = Some((clock.moment(), hash));
        Ok(hash)
    }

    /// Encrypts `plain`, bound to `owner` so that it cannot be moved to another item. The nonce goes last.
    pub async fn seal(&self, owner: &str, mut plain: Vec<u8>) -> Result<Vec<u8>, StoreError> {
        let nonce: [u8; NONCE_LEN] = random()?;
        self.encryption_key()
            .await?
            .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::from(owner), &mut plain)
            .map_err(|_| StoreError::Encryption)?;
        plain.extend(nonce);
        Ok(plain)
    }

    pub async fn open(&self, owner: &str, sealed: &[u8]) -> Result<Vec<u8>, StoreError> {
        let (cipher, nonce) = sealed.split_last_chunk().ok_or(StoreError::Unreadable("sealed value"))?;
        let mut buffer = cipher.to_vec();
        let key = self.encryption_key().await?;
        let plain = key.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::from(owner), &mut buffer);
        plain.map(|plain| plain.to_vec()).map_err(|_| StoreError::WrongKey)
    }

    async fn encryption_key(&self) -> Result<&LessSafeKey, StoreError> {
        let derive = || async {
            let secret = self.read(&self.encryption_key_id).await?;
            let material = hkdf::Salt::new(hkdf::HKDF_SHA256, b"tidings").extract(secret.trim().as_bytes());
            let key = material.expand(&[b"webhooks v1"], &AES_256_GCM).map_err(|_| StoreError::Encryption)?;
            Ok(LessSafeKey::new(UnboundKey::from(key)))
        };
        ride_out(|| self.encryption_key.get_or_try_init(derive)).await
    }

    async fn read(&self, id: &str) -> Result<String, StoreError> {
        let answer =
            self.client.get_secret_value().secret_id(id).send().await.map_err(StoreError::of("GetSecretValue"))?;
        answer.secret_string.filter(|secret| !secret.trim().is_empty()).ok_or(StoreError::EmptySecret)
    }
}

/// Bytes from the operating system's secure generator.
pub(crate) fn random<const N: usize>() -> Result<[u8; N], StoreError> {
    let mut bytes = [0; N];
    SystemRandom::new().fill(&mut bytes).map_err(|_| StoreError::NoRandomness)?;
    Ok(bytes)
}
