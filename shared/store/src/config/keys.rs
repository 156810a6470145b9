//! API keys. Only their hashes are kept.

use std::collections::HashSet;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use futures::stream::{BoxStream, StreamExt, TryStreamExt};
use ring::digest::{Digest, SHA256, digest};
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;
use tidings_domain::clock::Millis;
use tidings_domain::scope::Scopes;

use super::Config;
use super::cache::Loaded;
use super::log::Change;
use crate::aws::{Item, ride_out, unique_suffix};
use crate::secrets::random;
use crate::{Store, StoreError};

const PARTITION: &str = "keys";
/// A key is `tdk_{id}_{secret}`: the id finds the hash, and the prefix lets secret scanners spot a leak.
const PREFIX: &str = "tdk_";
const ID_LENGTH: usize = 28;
/// More than a key takes in the cache.
pub(super) const BYTES_CACHED: usize = 1024;

/// The API keys, and the admin key.
#[derive(Clone, Copy)]
pub struct Keys<'a> {
    pub(crate) store: &'a Store,
}

/// An API key, without its secret.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ApiKey {
    pub id: String,
    pub name: String,
    pub scopes: Scopes,
    pub created: Millis,
}

/// A key just made. Only its hash is stored, so this is the one chance to see its text.
pub struct NewKey {
    pub details: ApiKey,
    pub key: String,
}

pub(super) struct StoredKey {
    pub scopes: Scopes,
    hash: Vec<u8>,
}

/// The ids of all keys at one revision. They are listed once an unknown id is tried, so that the next costs no read.
pub(super) struct KnownIds {
    revision: i64,
    ids: HashSet<String>,
}

impl<'a> Keys<'a> {
    /// The scopes of the key `presented`, or `None` if it is not a valid key.
    pub async fn authenticate(self, presented: &str) -> Result<Option<Scopes>, StoreError> {
        if let Some(id) = presented.strip_prefix(PREFIX).and_then(|rest| rest.get(..ID_LENGTH))
            && let Some(scopes) = self.scopes_of_api_key(id, presented).await?
        {
            return Ok(Some(scopes));
        }
        Ok(self.is_admin_key(presented).await?.then(Scopes::all))
    }

    /// The scopes of the API key with this id, if it is the one `presented`.
    pub(super) async fn scopes_of_api_key(self, id: &str, presented: &str) -> Result<Option<Scopes>, StoreError> {
        let stored = self.stored(id).await?;
        Ok(stored.filter(|stored| has_hash(presented, &stored.hash)).map(|stored| stored.scopes.clone()))
    }

    pub(super) async fn is_admin_key(self, presented: &str) -> Result<bool, StoreError> {
        Ok(has_hash(presented, self.admin_key_hash().await?.as_ref()))
    }

    pub(super) async fn admin_key_hash(self) -> Result<Digest, StoreError> {
        ride_out(|| self.store.inner.secrets.admin_key_hash(self.store.clock())).await
    }

    /// The API key with this id, unless it has been revoked.
    pub(super) async fn stored(self, id: &str) -> Result<Option<Arc<StoredKey>>, StoreError> {
        if !is_id(id) {
            return Ok(None);
        }
        let Config { keys, key_ids, log, .. } = self.config();
        let revision = log.revision().await?;
        if key_ids.lock().as_ref().is_some_and(|known| known.revision == revision && !known.ids.contains(id)) {
            return Ok(None);
        }
        let stored = keys.get(log, revision, id, || self.load(id)).await?;
        if stored.is_none() {
            let ids = self.list(None).map_ok(|key| key.id).try_collect().await?;
            *key_ids.lock() = Some(KnownIds { revision, ids });
        }
        Ok(stored)
    }

    pub async fn create(self, name: String, scopes: Scopes) -> Result<NewKey, StoreError> {
        let created = self.store.now();
        // The time comes first, so that keys list oldest first.
        let id = format!("{created:012x}{}", unique_suffix());
        let text = format!("{PREFIX}{id}_{}", URL_SAFE_NO_PAD.encode(random::<32>()?));
        let details = ApiKey { id: id.clone(), name, scopes, created };
        let hash = digest(&SHA256, text.as_bytes()).as_ref().to_vec();
        let item = key(&id).with_json("body", &details)?.with_bytes("hash", hash);
        let plan = |head| {
            let change = Change { id: id.clone(), head, puts: vec![item.clone()], deletes: vec![] };
            std::future::ready(Ok::<_, StoreError>((Some(change), ())))
        };
        self.config().log.write(created, plan).await?;
        Ok(NewKey { details, key: text })
    }

    /// The keys after the one with the id `after`, oldest first.
    pub fn list(self, after: Option<&str>) -> BoxStream<'static, Result<ApiKey, StoreError>> {
        let low = after.filter(|id| is_id(id)).map_or("0".into(), |id| format!("{id}+"));
        self.config().table.query(PARTITION).between(low, "~").stream().map(|item| item?.json("body")).boxed()
    }

    /// Whether there was such a key. Once this returns, no instance accepts it.
    pub async fn delete(self, id: &str) -> Result<bool, StoreError> {
        if !is_id(id) {
            return Ok(false);
        }
        let plan = |head| async move {
            let found = self.load(id).await?.is_some();
            Ok((found.then(|| Change { id: id.into(), head, puts: vec![], deletes: vec![key(id)] }), found))
        };
        self.config().log.write(self.store.now(), plan).await
    }

    async fn load(self, id: &str) -> Result<Option<Loaded<StoredKey>>, StoreError> {
        let Some(item) = self.config().table.get(key(id)).await? else { return Ok(None) };
        let stored = StoredKey { scopes: item.json::<ApiKey>("body")?.scopes, hash: item.bytes("hash")?.to_vec() };
        Ok(Some(Loaded { record: stored.into(), bytes: BYTES_CACHED }))
    }

    pub(super) fn config(self) -> &'a Config {
        &self.store.inner.config
    }
}

fn has_hash(presented: &str, known: &[u8]) -> bool {
    known.ct_eq(digest(&SHA256, presented.as_bytes()).as_ref()).into()
}

fn is_id(text: &str) -> bool {
    text.len() == ID_LENGTH && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn key(id: &str) -> Item {
    Item::key(PARTITION, id)
}
