//! Every enabled webhook's interests, compiled, and recompiled only where they changed.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::TryStreamExt;
use tidings_domain::ids::WebhookId;
use tidings_domain::interest::{Compiled, Interest, Matcher};

use super::Config;
use crate::StoreError;
use crate::aws::{Item, ride_out};
use crate::compress::{deflate, inflate};

const PARTITION: &str = "interests";

#[derive(Default)]
pub(super) struct MatcherCache {
    current: parking_lot::Mutex<Option<(i64, Arc<Matcher>)>>,
    compiled: tokio::sync::Mutex<BTreeMap<WebhookId, Arc<Compiled>>>,
}

impl Config {
    pub(super) async fn matcher(&self) -> Result<Arc<Matcher>, StoreError> {
        let target = self.log.revision().await?;
        match self.current_matcher() {
            Some((revision, matcher)) if revision >= target => Ok(matcher),
            _ => Box::pin(self.rebuild_matcher(target)).await,
        }
    }

    fn current_matcher(&self) -> Option<(i64, Arc<Matcher>)> {
        self.matcher.current.lock().clone()
    }

    async fn rebuild_matcher(&self, target: i64) -> Result<Arc<Matcher>, StoreError> {
        let mut compiled = self.matcher.compiled.lock().await;
        let changed = match self.current_matcher() {
            Some((revision, matcher)) if revision >= target => return Ok(matcher),
            Some((revision, _)) => ride_out(|| self.log.changed(revision, target)).await?,
            None => None,
        };
        if let Some(changed) = changed {
            let changed: Vec<WebhookId> = changed.iter().filter_map(|id| WebhookId::parse(id)).collect();
            let items = self.table.get_many(changed.iter().map(key).collect(), None).await?;
            let reloaded = items.iter().map(compile).collect::<Result<Vec<_>, _>>()?;
            changed.iter().for_each(|id| drop(compiled.remove(id)));
            compiled.extend(reloaded);
        } else {
            let items = self.table.query(PARTITION).stream();
            *compiled = items.and_then(|item| std::future::ready(compile(&item))).try_collect().await?;
        }
        let matcher = Arc::new(Matcher::new(compiled.clone()));
        *self.matcher.current.lock() = Some((target, matcher.clone()));
        Ok(matcher)
    }
}

pub(super) fn key(id: &WebhookId) -> Item {
    Item::key(PARTITION, id.as_str())
}

pub(super) fn item(id: &WebhookId, interests_json: &[u8]) -> Result<Item, StoreError> {
    Ok(key(id).with_bytes("body", deflate(interests_json)?))
}

fn compile(item: &Item) -> Result<(WebhookId, Arc<Compiled>), StoreError> {
    let id = WebhookId::parse(item.text("sk")?).ok_or(StoreError::Unreadable("webhook id"))?;
    let json = inflate(item.bytes("body")?)?;
    let interests: Vec<Interest> = serde_json::from_slice(&json).map_err(StoreError::bad_json("interests"))?;
    Ok((id, Arc::new(Compiled::new(&interests))))
}
