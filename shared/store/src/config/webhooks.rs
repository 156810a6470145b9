//! Webhooks, each encrypted whole so that no secret in any field is stored in the clear.
//!
//! Release 0.1.0 skips the settings that it does not know, and runs beside this one during a
//! deployment or after a rollback. A webhook that it would send the wrong requests for is therefore
//! stored as paused, so that it keeps the events as dead letters. The item's attribute `unpaused`,
//! which it never reads, tells later releases otherwise.

use std::borrow::Cow;
use std::sync::Arc;

use futures::stream::{BoxStream, StreamExt, TryStreamExt};
use tidings_domain::ids::WebhookId;
use tidings_domain::interest::Matcher;
use tidings_domain::reader::Invalid;
use tidings_domain::webhook::Webhook;

use super::cache::Loaded;
use super::log::{Change, Head};
use super::{Config, limits, matcher};
use crate::aws::{Item, text};
use crate::compress::{deflate, inflate};
use crate::{Store, StoreError};

const PARTITION: &str = "webhooks";
const UNPAUSED: &str = "unpaused";

/// The webhooks. Every read shows every write that was answered before it.
#[derive(Clone, Copy)]
pub struct Webhooks<'a> {
    pub(crate) store: &'a Store,
}

/// Why a webhook was not saved.
#[derive(Debug, thiserror::Error)]
pub enum WriteError {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl<'a> Webhooks<'a> {
    /// The webhook, from the cache if it is there.
    pub async fn get(self, id: &WebhookId) -> Result<Option<Arc<Webhook>>, StoreError> {
        let config = self.config();
        config.webhooks.get(&config.log, config.log.revision().await?, id.as_str(), || self.load(id)).await
    }

    /// Like [`get`](Self::get), but while the table throttles, a cached webhook is given for up to a minute.
    ///
    /// A delivery may then miss a change made in that minute. Nothing that answers a request should use this.
    pub async fn get_for_delivery(self, id: &WebhookId) -> Result<Option<Arc<Webhook>>, StoreError> {
        let config = self.config();
        config.webhooks.get(&config.log, config.log.recent_revision().await?, id.as_str(), || self.load(id)).await
    }

    /// The compiled interests of all enabled webhooks.
    pub async fn matcher(self) -> Result<Arc<Matcher>, StoreError> {
        self.config().matcher.get(self.config()).await
    }

    /// The same, but only the interests that can match Tidings' own events, which take far less memory.
    pub async fn own_events_matcher(self) -> Result<Arc<Matcher>, StoreError> {
        self.config().own_events_matcher.get(self.config()).await
    }

    /// The webhooks after the one with the id `after`, oldest first.
    pub fn list(self, after: Option<&WebhookId>) -> BoxStream<'a, Result<Webhook, StoreError>> {
        let low = after.map_or("0".into(), |id| format!("{id}+"));
        let items = self.config().table.query(PARTITION).between(low, "~").stream();
        items.and_then(move |item| async move { self.open(&item).await }).boxed()
    }

    /// The webhooks whose authentication names this certificate. Only those are decrypted.
    pub(super) fn naming_certificate(self, label: &str) -> BoxStream<'a, Result<Webhook, StoreError>> {
        let items =
            self.config().table.query(PARTITION).filter("certificateLabel = :label").with(":label", text(label));
        items.stream().and_then(move |item| async move { self.open(&item).await }).boxed()
    }

    /// Saves a new webhook.
    pub async fn create(self, webhook: &Webhook) -> Result<(), WriteError> {
        let plan = |head| async move {
            let previous = self.config().table.get(key(&webhook.id)).await?;
            Ok((Some(self.saving(webhook, previous.as_ref(), head).await?), ()))
        };
        self.config().log.write(self.store.now(), plan).await
    }

    /// Replaces the webhook by what `change` makes of it. `None` if there is no such webhook.
    pub async fn update(
        self,
        id: &WebhookId,
        change: impl Fn(&Webhook) -> Result<Webhook, Invalid> + Sync,
    ) -> Result<Option<Webhook>, WriteError> {
        let change = &change;
        let plan = |head| async move {
            let Some(previous) = self.config().table.get(key(id)).await? else { return Ok((None, None)) };
            let webhook = change(&self.open(&previous).await?)?;
            Ok((Some(self.saving(&webhook, Some(&previous), head).await?), Some(webhook)))
        };
        self.config().log.write(self.store.now(), plan).await
    }

    /// Whether there was such a webhook. The next tick removes its dead letters.
    pub async fn delete(self, id: &WebhookId) -> Result<bool, StoreError> {
        let plan = |head| async move {
            let Some(previous) = self.config().table.get(key(id)).await? else { return Ok((None, false)) };
            Ok((Some(deleting(id, &previous, head)?), true))
        };
        self.config().log.write(self.store.now(), plan).await
    }

    /// Like [`Self::delete`], but only if `check` accepts the webhook as it is at the moment of deletion.
    pub async fn delete_if(
        self,
        id: &WebhookId,
        check: impl Fn(&Webhook) -> Result<(), Invalid> + Sync,
    ) -> Result<bool, WriteError> {
        let check = &check;
        let plan = |head| async move {
            let Some(previous) = self.config().table.get(key(id)).await? else { return Ok((None, false)) };
            check(&self.open(&previous).await?)?;
            Ok((Some(deleting(id, &previous, head)?), true))
        };
        self.config().log.write(self.store.now(), plan).await
    }

    async fn saving(self, webhook: &Webhook, previous: Option<&Item>, mut head: Head) -> Result<Change, WriteError> {
        let unwritable = StoreError::unencodable("webhook");
        let interests = serde_json::to_vec(&webhook.notification.interests).map_err(&unwritable)?;
        let interest_bytes = match previous {
            // Release 0.1.0 counted only the JSON. Its count stands, so that the limit never refuses, say, a pause.
            Some(item) if self.open(item).await?.notification.interests == webhook.notification.interests => {
                item.number("interestBytes")?
            }
            _ => limits::interest_bytes(&webhook.notification.interests, interests.len()),
        };
        head.webhooks += i64::from(previous.is_none());
        head.interest_bytes += interest_bytes - previous.map_or(Ok(0), |previous| previous.number("interestBytes"))?;
        limits::check(head)?;

        let id = &webhook.id;
        let (mut stored, mut item) = (Cow::Borrowed(webhook), key(id));
        if is_beyond_first_release(webhook) && !webhook.delivery.paused {
            stored.to_mut().delivery.paused = true;
            item = item.with_number(UNPAUSED, 1);
        }
        let plain = deflate(&serde_json::to_vec(&stored).map_err(&unwritable)?)?;
        let sealed = self.store.inner.secrets.seal(id.as_str(), plain).await?;
        if let Some(label) = webhook.authentication.certificate_label() {
            webhook.authentication.check_certificate(self.store.certificates().details(label).await?.as_ref())?;
            item = item.with_text("certificateLabel", label);
        }
        let mut puts = vec![item.with_bytes("body", sealed).with_number("interestBytes", interest_bytes)];
        let mut deletes = Vec::new();
        if webhook.notification.enabled {
            puts.push(matcher::item(webhook, &interests)?);
        } else {
            deletes.push(matcher::key(id));
        }
        Ok(Change { id: id.to_string(), head, puts, deletes })
    }

    async fn load(self, id: &WebhookId) -> Result<Option<Loaded<Webhook>>, StoreError> {
        let Some(item) = self.config().table.get(key(id)).await? else { return Ok(None) };
        let json = self.decrypt(&item).await?;
        let mut webhook = parse(&item, &json)?;
        self.store.certificates().attach_to(&mut webhook).await?;
        let chain = webhook.certificate.iter().flat_map(|certificate| &certificate.chain);
        // The key takes less than twice what its chain does.
        let bytes = memory_when_parsed(&json) + 3 * chain.map(String::len).sum::<usize>();
        Ok(Some(Loaded { record: webhook.into(), bytes }))
    }

    async fn open(self, item: &Item) -> Result<Webhook, StoreError> {
        parse(item, &self.decrypt(item).await?)
    }

    async fn decrypt(self, item: &Item) -> Result<Vec<u8>, StoreError> {
        inflate(&self.store.inner.secrets.open(item.text("sk")?, item.bytes("body")?).await?)
    }

    fn config(self) -> &'a Config {
        &self.store.inner.config
    }
}

fn deleting(id: &WebhookId, previous: &Item, mut head: Head) -> Result<Change, StoreError> {
    head.webhooks -= 1;
    head.interest_bytes -= previous.number("interestBytes")?;
    Ok(Change { id: id.to_string(), head, puts: vec![], deletes: vec![key(id), matcher::key(id)] })
}

fn key(id: &WebhookId) -> Item {
    Item::key(PARTITION, id.as_str())
}

fn is_beyond_first_release(webhook: &Webhook) -> bool {
    webhook.options.transform.is_some() || webhook.delivery.batch.is_some() || webhook.delivery.order_by.is_some()
}

/// `json` is the decrypted body of `item`.
fn parse(item: &Item, json: &[u8]) -> Result<Webhook, StoreError> {
    let mut webhook: Webhook = serde_json::from_slice(json).map_err(StoreError::bad_json("webhook"))?;
    webhook.delivery.paused &= !item.attributes.contains_key(UNPAUSED);
    Ok(webhook)
}

/// An upper estimate. A list of short values takes many times its text, so members and lists are counted too.
fn memory_when_parsed(json: &[u8]) -> usize {
    let overhead = |byte: &u8| match byte {
        b',' => 80,
        b'[' => 512,
        _ => 0,
    };
    json.len() + json.iter().map(overhead).sum::<usize>()
}
