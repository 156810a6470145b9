//! Every enabled webhook's interests, compiled, and recompiled only where they changed.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use tidings_domain::ids::WebhookId;
use tidings_domain::interest::{Compiled, Interest, Matcher};
use tidings_domain::webhook::Webhook;

use super::Config;
use crate::StoreError;
use crate::aws::{Item, ride_out};
use crate::compress::{deflate, inflate};
use crate::enqueue::Dispatch;

const PARTITION: &str = "interests";

pub(super) struct MatcherCache {
    /// Which interests it holds.
    selects: fn(&Interest) -> bool,
    /// The matcher, and the revision that it shows.
    current: parking_lot::Mutex<Option<(i64, Arc<Matcher>)>>,
    compiled: tokio::sync::Mutex<BTreeMap<WebhookId, Arc<Compiled>>>,
}

impl MatcherCache {
    pub fn of(selects: fn(&Interest) -> bool) -> Self {
        Self { selects, current: Default::default(), compiled: Default::default() }
    }

    pub async fn get(&self, config: &Config) -> Result<Arc<Matcher>, StoreError> {
        let target = config.log.revision().await?;
        match self.as_of(target) {
            Some(matcher) => Ok(matcher),
            None => Box::pin(self.rebuild(config, target)).await,
        }
    }

    fn as_of(&self, target: i64) -> Option<Arc<Matcher>> {
        self.current.lock().clone().filter(|(revision, _)| *revision >= target).map(|(_, matcher)| matcher)
    }

    /// The old matcher is dropped before the new one is compiled, since memory need not hold two.
    async fn rebuild(&self, config: &Config, target: i64) -> Result<Arc<Matcher>, StoreError> {
        let mut compiled = self.compiled.lock().await;
        if let Some(matcher) = self.as_of(target) {
            return Ok(matcher);
        }
        let shown = self.current.lock().as_ref().map(|(revision, _)| *revision);
        let changed = match shown {
            Some(revision) => ride_out(|| config.log.changed(revision, target)).await?,
            None => None,
        };
        let mut items = if let Some(changed) = changed {
            let changed: Vec<WebhookId> = changed.iter().filter_map(|id| WebhookId::parse(id)).collect();
            let items = config.table.get_many(changed.iter().map(key).collect(), None).await?;
            changed.iter().for_each(|id| drop(compiled.remove(id)));
            stream::iter(items).map(Ok).boxed()
        } else {
            compiled.clear();
            config.table.query(PARTITION).stream()
        };
        *self.current.lock() = None;
        while let Some(item) = items.try_next().await? {
            let (id, mut interests) = read(&item)?;
            config.note_dispatch(&id, item.json("dispatch").unwrap_or_default());
            interests.retain(self.selects);
            compiled.insert(id, Arc::new(Compiled::new(&interests)));
        }
        let matcher = Arc::new(Matcher::new(compiled.clone()));
        *self.current.lock() = Some((target, matcher.clone()));
        Ok(matcher)
    }
}

pub(super) fn key(id: &WebhookId) -> Item {
    Item::key(PARTITION, id.as_str())
}

pub(super) fn item(webhook: &Webhook, interests_json: &[u8]) -> Result<Item, StoreError> {
    key(&webhook.id).with_bytes("body", deflate(interests_json)?).with_json("dispatch", &Dispatch::of(webhook))
}

fn read(item: &Item) -> Result<(WebhookId, Vec<Interest>), StoreError> {
    let id = WebhookId::parse(item.text("sk")?).ok_or(StoreError::Unreadable("webhook id"))?;
    let json = inflate(item.bytes("body")?)?;
    Ok((id, serde_json::from_slice(&json).map_err(StoreError::bad_json("interests"))?))
}
