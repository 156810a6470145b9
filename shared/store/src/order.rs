//! What `delivery.orderBy` keeps beside a backlog, in the activity table. Only the webhook's worker writes it.
//!
//! | `pk` | `sk` | holds |
//! |---|---|---|
//! | `order#{webhook}#c#{name}` | `-` | a delivery's *checkpoint*: that it is settled, or when it is retried |
//! | `order#{webhook}#k#{key}` | a place in the backlog | a *link*: one dead letter in its key's *chain* |
//!
//! A checkpoint is written before the delivery's successor is sent, so that neither a worker's crash nor a publisher's
//! retry can repeat it after that. A chain lists one key's letters in their order, and is read consistently, which the
//! index of letters cannot be. A link whose letter was deleted, or has expired, is removed by whoever meets it.

use std::collections::HashMap;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use tidings_domain::clock::{HOUR, Millis, SECOND};
use tidings_domain::event::OrderKey;
use tidings_domain::ids::{EventId, WebhookId};

use crate::aws::{Item, Table};
use crate::dead_letters::DeadLetter;
use crate::{Store, StoreError};

/// Longer than a delivery stays in a backlog, and shorter than the least retention, after which an id may be reused.
const CHECKPOINT_KEPT: Millis = 6 * HOUR;
const MOVES_AT_ONCE: usize = 16;

/// The checkpoints and the chains.
#[derive(Clone, Copy)]
pub struct Order<'a> {
    pub(crate) store: &'a Store,
}

/// How far an ordered delivery has come.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Checkpoint {
    Settled,
    Retry { due: Millis, attempts: u32, called: bool, failed_url: Option<usize> },
}

/// A dead letter's place in its key's chain.
#[derive(Clone, Debug)]
pub struct Link {
    pub key: OrderKey,
    /// Sorts as the deliveries were accepted.
    pub place: String,
    pub event: EventId,
    /// The name of the delivery's checkpoint.
    pub checkpoint: String,
}

impl<'a> Order<'a> {
    /// The checkpoints that there are with these distinct names.
    pub async fn checkpoints(
        self,
        webhook: &WebhookId,
        names: &[String],
    ) -> Result<HashMap<String, Checkpoint>, StoreError> {
        let items =
            self.table().get_many(names.iter().map(|name| checkpoint_key(webhook, name)).collect(), None).await?;
        let (now, prefix) = (self.store.now(), checkpoint_prefix(webhook));
        let read =
            |item: &Item| Ok((item.text("pk")?.strip_prefix(&prefix).unwrap_or_default().into(), item.json("body")?));
        items.iter().filter(|item| item.is_live(now)).map(read).collect()
    }

    pub async fn save(self, webhook: &WebhookId, checkpoints: &HashMap<String, Checkpoint>) -> Result<(), StoreError> {
        let expires = self.store.now() + CHECKPOINT_KEPT;
        let item =
            |(name, it): (&String, _)| Ok(checkpoint_key(webhook, name).with_json("body", it)?.expiring(expires));
        self.table().put_many(checkpoints.iter().map(item).collect::<Result<_, StoreError>>()?).await
    }

    /// Adds links. Their letters are to be recorded afterwards: a letter outside its chain would hold nothing back.
    pub async fn link(self, webhook: &WebhookId, links: &[Link]) -> Result<(), StoreError> {
        let expires = self.store.now() + self.store.settings().retention + HOUR;
        let item = |link: &Link| {
            let item = link_key(webhook, link).with_text("event", link.event.as_str());
            item.with_text("checkpoint", &link.checkpoint).expiring(expires)
        };
        self.table().put_many(links.iter().map(item).collect()).await
    }

    pub async fn unlink(self, webhook: &WebhookId, links: &[Link]) -> Result<(), StoreError> {
        self.table().delete_many(links.iter().map(|link| link_key(webhook, link)).collect()).await
    }

    /// Some of the first letters of a key's chain, with their payloads. None only if the key has no letter.
    pub async fn first_letters(
        self,
        webhook: &WebhookId,
        key: OrderKey,
        most: usize,
    ) -> Result<Vec<(Link, DeadLetter, Bytes)>, StoreError> {
        let mut pager = self.table().query(chain(webhook, key)).first_page(most).pager();
        let mut found = Vec::new();
        while found.is_empty() && !pager.is_finished() {
            let links = pager.page().await?.iter().map(|item| read_link(key, item)).collect::<Result<Vec<_>, _>>()?;
            let events: Vec<EventId> = links.iter().map(|link| link.event.clone()).collect();
            let letters = self.store.dead_letters().get_many(webhook, &events).await?.into_iter();
            let mut letters: HashMap<EventId, _> = letters.map(|letter| (letter.0.event_id.clone(), letter)).collect();
            let mut stale = Vec::new();
            for link in links {
                match letters.remove(&link.event) {
                    Some((letter, payload)) => found.push((link, letter, payload)),
                    None => stale.push(link),
                }
            }
            self.unlink(webhook, &stale).await?;
        }
        Ok(found)
    }

    /// Makes all of a key's letters the newest, so that a listing still shows them together and in order.
    pub async fn move_back(self, webhook: &WebhookId, key: OrderKey) -> Result<(), StoreError> {
        let now = self.store.now();
        let moves = self.table().query(chain(webhook, key)).stream().enumerate().map(|(index, item)| async move {
            let failed_at = now + (index as Millis).min(SECOND);
            self.store.dead_letters().move_to(webhook, &read_link(key, &item?)?.event, failed_at).await
        });
        moves.buffer_unordered(MOVES_AT_ONCE).try_collect().await
    }

    fn table(self) -> &'a Table {
        &self.store.inner.activity
    }
}

fn checkpoint_prefix(webhook: &WebhookId) -> String {
    format!("order#{webhook}#c#")
}

fn checkpoint_key(webhook: &WebhookId, name: &str) -> Item {
    Item::key(checkpoint_prefix(webhook) + name, "-")
}

fn chain(webhook: &WebhookId, key: OrderKey) -> String {
    format!("order#{webhook}#k#{key}")
}

fn link_key(webhook: &WebhookId, link: &Link) -> Item {
    Item::key(chain(webhook, link.key), &link.place)
}

fn read_link(key: OrderKey, item: &Item) -> Result<Link, StoreError> {
    let event = EventId::parse(item.text("event")?).ok_or(StoreError::Unreadable("link"))?;
    Ok(Link { key, place: item.text("sk")?.into(), event, checkpoint: item.text("checkpoint")?.into() })
}
