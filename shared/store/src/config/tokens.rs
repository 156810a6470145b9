//! Access tokens, which stand for a key for two hours.
//!
//! A token is `tdt_{client id}.{expiry}.{grant id}.{signature}`, and is not stored. The signature is Ed25519, by one key
//! pair for the stack. Its private half is encrypted, so only a function with the encryption key can grant a token. Its
//! public half is not, so ingest can check one, and reading the table does not let anyone make one.
//!
//! An API key is looked up at each use of its token, so revoking it ends the token. The admin key has no id of its own
//! to revoke, so its hash is part of what is signed.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::signature::{ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey};
use tidings_domain::clock::{HOUR, Millis};
use tidings_domain::scope::Scopes;

use super::cache::Loaded;
use super::keys::{BYTES_CACHED, Keys};
use super::log::Change;
use crate::StoreError;
use crate::aws::{Item, unique_suffix};
use crate::secrets::random;

const PREFIX: &str = "tdt_";
/// The client id that goes with the admin key.
const ADMIN_CLIENT: &str = "admin";
/// The key pair's partition, its id in the change log, and the owner of its encrypted half. It names the format.
const SIGNER: &str = "token signer v1";
const LIFETIME: Millis = 2 * HOUR;

/// A token just granted.
pub struct Token {
    pub text: String,
    pub grant_id: String,
    pub lifetime: Millis,
}

/// The stack's key pair.
pub(super) struct Signer {
    public_key: Vec<u8>,
    sealed_seed: Vec<u8>,
}

impl Keys<'_> {
    /// A token, if `secret` is the key that `client_id` names.
    pub async fn grant_token(self, client_id: &str, secret: &str) -> Result<Option<Token>, StoreError> {
        let is_valid = match client_id {
            ADMIN_CLIENT => self.is_admin_key(secret).await?,
            id => self.scopes_of_api_key(id, secret).await?.is_some(),
        };
        if !is_valid {
            return Ok(None);
        }
        let grant_id = unique_suffix();
        let claims = format!("{PREFIX}{client_id}.{}.{grant_id}", self.store.now() + LIFETIME);
        let message = self.signed_message(client_id, &claims).await?;
        let signature = self.key_pair().await?.sign(&message);
        let text = format!("{claims}.{}", URL_SAFE_NO_PAD.encode(signature));
        Ok(Some(Token { text, grant_id, lifetime: LIFETIME }))
    }

    /// What the token's key may do now. `None` if it is not a token of ours, has expired, or its key is gone.
    pub async fn authenticate_token(self, token: &str) -> Result<Option<Scopes>, StoreError> {
        let Some(token) = Presented::parse(token).filter(|token| self.store.now() < token.expiry) else {
            return Ok(None);
        };
        let signer = self.signer().await?;
        let Some(Signer { public_key, .. }) = signer.as_ref() else { return Ok(None) };
        let message = self.signed_message(token.client_id, token.claims).await?;
        if UnparsedPublicKey::new(&ED25519, public_key).verify(&message, &token.signature).is_err() {
            return Ok(None);
        }
        match token.client_id {
            ADMIN_CLIENT => Ok(Some(Scopes::all())),
            id => Ok(self.stored(id).await?.map(|key| key.scopes.clone())),
        }
    }

    async fn signed_message(self, client_id: &str, claims: &str) -> Result<Vec<u8>, StoreError> {
        let mut message = claims.as_bytes().to_vec();
        if client_id == ADMIN_CLIENT {
            message.extend(self.admin_key_hash().await?.as_ref());
        }
        Ok(message)
    }

    /// The key pair, which the first grant makes.
    async fn key_pair(self) -> Result<Ed25519KeyPair, StoreError> {
        let mut signer = self.signer().await?;
        if signer.is_none() {
            self.create_signer().await?;
            signer = self.signer().await?;
        }
        let Some(Signer { sealed_seed, .. }) = signer.as_ref() else { return Err(StoreError::Unreadable(SIGNER)) };
        key_pair_from(&self.store.inner.secrets.open(SIGNER, sealed_seed).await?)
    }

    async fn create_signer(self) -> Result<(), StoreError> {
        let seed = random::<32>()?;
        let public_key = key_pair_from(&seed)?.public_key().as_ref().to_vec();
        let sealed_seed = self.store.inner.secrets.seal(SIGNER, seed.to_vec()).await?;
        let item = &signer_key().with_bytes("publicKey", public_key).with_bytes("sealedSeed", sealed_seed);
        let plan = |head| async move {
            let is_first = self.config().table.get(signer_key()).await?.is_none();
            let change = Change { id: SIGNER.into(), head, puts: vec![item.clone()], deletes: vec![] };
            Ok((is_first.then_some(change), ()))
        };
        self.config().log.write(self.store.now(), plan).await
    }

    /// That there is none yet is cached too, so that a made-up token costs no read.
    async fn signer(self) -> Result<Arc<Option<Signer>>, StoreError> {
        let config = self.config();
        let load = || async move {
            let signer = config.table.get(signer_key()).await?.as_ref().map(Signer::read).transpose()?;
            Ok(Some(Loaded { record: Arc::new(signer), bytes: BYTES_CACHED }))
        };
        let cached = config.token_signer.get(&config.log, config.log.revision().await?, SIGNER, load).await?;
        Ok(cached.unwrap_or_default())
    }
}

impl Signer {
    fn read(item: &Item) -> Result<Self, StoreError> {
        Ok(Self { public_key: item.bytes("publicKey")?.to_vec(), sealed_seed: item.bytes("sealedSeed")?.to_vec() })
    }
}

/// The parts of a token that has not been checked.
struct Presented<'a> {
    /// All before the signature.
    claims: &'a str,
    client_id: &'a str,
    expiry: Millis,
    signature: Vec<u8>,
}

impl<'a> Presented<'a> {
    fn parse(token: &'a str) -> Option<Self> {
        let (claims, signature) = token.rsplit_once('.')?;
        let mut parts = claims.strip_prefix(PREFIX)?.split('.');
        let (client_id, expiry) = (parts.next()?, parts.next()?.parse().ok()?);
        Some(Self { claims, client_id, expiry, signature: URL_SAFE_NO_PAD.decode(signature).ok()? })
    }
}

fn key_pair_from(seed: &[u8]) -> Result<Ed25519KeyPair, StoreError> {
    Ed25519KeyPair::from_seed_unchecked(seed).map_err(|_| StoreError::Unreadable(SIGNER))
}

fn signer_key() -> Item {
    Item::key(SIGNER, "-")
}
