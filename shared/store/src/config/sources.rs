//! Sources, with the hashes of their secrets.
//!
//! An instance holds all of them, so that a request for one that does not exist costs no read.

use std::collections::BTreeMap;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use tidings_domain::reader::Invalid;
use tidings_domain::source::{Proof, Request, Source, SourceId, SourceRotation, SourceSecret, SourceSecrets};

use super::log::{Change, Head};
use super::{Config, WriteError};
use crate::aws::{Item, ride_out};
use crate::secrets::random;
use crate::{Store, StoreError};

const PARTITION: &str = "sources";
/// Starts a source's entry in the change log. It is then no webhook's or key's id, so their caches pass over it.
const LOG_PREFIX: &str = "source:";
/// Lets secret scanners spot a leak.
const SECRET_PREFIX: &str = "tds_";
const MAX_SOURCES: usize = 1000;

/// The sources. Every read shows every write that was answered before it.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub(crate) store: &'a Store,
}

#[derive(Clone)]
struct Stored {
    source: Source,
    secrets: SourceSecrets,
}

type Snapshot = Arc<BTreeMap<SourceId, Stored>>;

/// All the sources, and the revision that they show.
#[derive(Default)]
pub(super) struct SourceCache(tokio::sync::Mutex<Option<(i64, Snapshot)>>);

impl<'a> Sources<'a> {
    /// All of them, oldest first.
    pub async fn list(self) -> Result<Vec<Source>, StoreError> {
        Ok(self.snapshot().await?.values().map(|stored| stored.source.clone()).collect())
    }

    pub async fn get(self, id: &SourceId) -> Result<Option<Source>, StoreError> {
        Ok(self.snapshot().await?.get(id).map(|stored| stored.source.clone()))
    }

    /// The source, if there is one with this id and the request proves to be its provider's.
    pub async fn authenticate(self, id: &SourceId, request: &Request<'_>) -> Result<Option<Source>, StoreError> {
        let snapshot = self.snapshot().await?;
        let Some(Stored { source, secrets }) = snapshot.get(id) else { return Ok(None) };
        let valid: Vec<_> = secrets.valid(self.store.now()).collect();
        for proof in source.kind.proofs(request) {
            for secret in &valid {
                let holds = match (&proof, &secret.sealed) {
                    (Proof::Secret(presented), _) => secret.is(presented),
                    (Proof::Signature(signature), Some(sealed)) => {
                        SourceSecret::signs(&self.open(id, sealed).await?, request.body, signature)
                    }
                    (Proof::Signature(_), None) => false,
                };
                if holds {
                    return Ok(Some(source.clone()));
                }
            }
        }
        Ok(None)
    }

    /// Saves a new source, and gives its secret. This is the one chance to see it.
    pub async fn create(self, source: &Source) -> Result<String, WriteError> {
        let (text, secret) = self.new_secret(source).await?;
        let stored = &Stored { source: source.clone(), secrets: secret.into() };
        let plan = |head: Head| async move {
            if self.snapshot_at(head.revision).await?.len() >= MAX_SOURCES {
                let description = format!("There are {MAX_SOURCES} sources, the limit: delete one first.");
                return Err(Invalid { code: "limit_exceeded", description }.into());
            }
            Ok::<_, WriteError>((Some(saving(stored, head)?), ()))
        };
        self.config().log.write(self.store.now(), plan).await?;
        Ok(text)
    }

    /// Replaces the source by what `change` makes of it. `None` if there is no such source.
    pub async fn update(
        self,
        id: &SourceId,
        change: impl Fn(&Source) -> Result<Source, Invalid> + Sync,
    ) -> Result<Option<Source>, WriteError> {
        self.replace(id, |stored| Ok(Stored { source: change(&stored.source)?, ..stored })).await
    }

    /// Gives the source a new secret, and returns it. `None` if the source has been deleted.
    pub async fn rotate(self, source: &Source, rotation: SourceRotation) -> Result<Option<String>, WriteError> {
        let (text, secret) = self.new_secret(source).await?;
        let rotate = |stored: Stored| {
            Ok(Stored { secrets: stored.secrets.rotated(secret.clone(), rotation, self.store.now())?, ..stored })
        };
        Ok(self.replace(&source.id, rotate).await?.map(|_| text))
    }

    /// Whether there was such a source. Once this returns, no instance accepts its secret.
    pub async fn delete(self, id: &SourceId) -> Result<bool, StoreError> {
        let plan = |head| async move {
            let found = self.config().table.get(key(id)).await?.is_some();
            Ok((found.then(|| Change { id: logged(id), head, puts: vec![], deletes: vec![key(id)] }), found))
        };
        self.config().log.write(self.store.now(), plan).await
    }

    async fn replace(
        self,
        id: &SourceId,
        change: impl Fn(Stored) -> Result<Stored, Invalid> + Sync,
    ) -> Result<Option<Source>, WriteError> {
        let change = &change;
        let plan = |head| async move {
            let Some(previous) = self.config().table.get(key(id)).await? else { return Ok((None, None)) };
            let stored = change(read(&previous)?)?;
            Ok((Some(saving(&stored, head)?), Some(stored.source)))
        };
        self.config().log.write(self.store.now(), plan).await
    }

    async fn snapshot(self) -> Result<Snapshot, StoreError> {
        let revision = self.config().log.revision().await?;
        self.snapshot_at(revision).await
    }

    async fn snapshot_at(self, target: i64) -> Result<Snapshot, StoreError> {
        let Config { sources, log, table, .. } = self.config();
        let mut cached = sources.0.lock().await;
        if let Some((shown, snapshot)) = cached.as_mut() {
            let from = *shown;
            let is_of_others = |ids: Vec<String>| !ids.iter().any(|id| id.starts_with(LOG_PREFIX));
            if from >= target || ride_out(|| log.changed(from, target)).await?.is_some_and(is_of_others) {
                *shown = from.max(target);
                return Ok(snapshot.clone());
            }
        }
        let items = table.query(PARTITION).all().await?;
        let by_id = items.iter().map(|item| read(item).map(|stored| (stored.source.id.clone(), stored)));
        let snapshot: Snapshot = Arc::new(by_id.collect::<Result<_, _>>()?);
        *cached = Some((target, snapshot.clone()));
        Ok(snapshot)
    }

    /// A secret's text, and what is kept of it.
    async fn new_secret(self, source: &Source) -> Result<(String, SourceSecret), StoreError> {
        let text = format!("{SECRET_PREFIX}{}", BASE64_URL_SAFE_NO_PAD.encode(random::<32>()?));
        let mut sealed = None;
        if source.kind.signs() {
            let bytes = self.store.inner.secrets.seal(&logged(&source.id), text.clone().into()).await?;
            sealed = Some(BASE64_STANDARD.encode(bytes));
        }
        let secret = SourceSecret::new(&text, sealed);
        Ok((text, secret))
    }

    async fn open(self, id: &SourceId, sealed: &str) -> Result<Vec<u8>, StoreError> {
        let sealed = BASE64_STANDARD.decode(sealed).map_err(|_| StoreError::Unreadable("sealed value"))?;
        self.store.inner.secrets.open(&logged(id), &sealed).await
    }

    fn config(self) -> &'a Config {
        &self.store.inner.config
    }
}

fn saving(Stored { source, secrets }: &Stored, head: Head) -> Result<Change, StoreError> {
    let item = key(&source.id).with_json("body", source)?.with_json("secrets", secrets)?;
    Ok(Change { id: logged(&source.id), head, puts: vec![item], deletes: vec![] })
}

fn read(item: &Item) -> Result<Stored, StoreError> {
    Ok(Stored { source: item.json("body")?, secrets: item.json("secrets")? })
}

fn logged(id: &SourceId) -> String {
    format!("{LOG_PREFIX}{id}")
}

fn key(id: &SourceId) -> Item {
    Item::key(PARTITION, id.as_str())
}
