//! Marks on webhooks whose receivers are slow, so that their deliveries take the slow queue.
//!
//! The marks only choose a queue: when they cannot be read or written, deliveries go on without them.
//!
//! A mark's sort key starts with the time at which it ends. Every mark lasts equally long, so an instance can ask for
//! just those written since its last read, and never pays for the expired ones that DynamoDB has yet to delete.

use std::collections::HashMap;

use parking_lot::Mutex;
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::ids::WebhookId;

use crate::aws::{Item, sortable};
use crate::{Store, StoreError};

const PARTITION: &str = "slow";
const MARK_LASTS: Millis = 120 * SECOND;
const REREAD_AFTER: Millis = 2 * SECOND;
/// Reads overlap by this much, to catch a mark whose write was slow or whose writer's clock is behind.
const OVERLAP: Millis = 5 * SECOND;

/// The marks that all instances share.
#[derive(Clone, Copy)]
pub struct SlowMarks<'a> {
    pub(crate) store: &'a Store,
}

#[derive(Default)]
pub(super) struct KnownMarks {
    tried_at: Mutex<Millis>,
    /// When the last read that succeeded began.
    read_at: Mutex<Millis>,
    until: Mutex<HashMap<WebhookId, Millis>>,
}

impl SlowMarks<'_> {
    /// Whether the webhook is marked, as far as this instance knows.
    pub fn is_slow(self, id: &WebhookId) -> bool {
        self.store.inner.config.slow.until.lock().get(id).is_some_and(|until| *until > self.store.now())
    }

    /// Learns of other instances' marks, if the last look was a while ago.
    pub async fn refresh(self) {
        let now = self.store.now();
        {
            let mut tried_at = self.store.inner.config.slow.tried_at.lock();
            if now - *tried_at < REREAD_AFTER {
                return;
            }
            *tried_at = now;
        }
        if let Err(error) = Box::pin(self.read(now)).await {
            tracing::warn!(%error, "the marks on slow webhooks could not be read");
        }
    }

    /// Marks the webhook, unless its mark has over half its time left.
    pub async fn mark(self, id: &WebhookId) {
        let (config, until) = (&self.store.inner.config, self.store.now() + MARK_LASTS);
        {
            let mut known = config.slow.until.lock();
            if known.get(id).is_some_and(|known| until - known < MARK_LASTS / 2) {
                return;
            }
            known.insert(id.clone(), until);
        }
        let mark = Item::key(PARTITION, format!("{}#{id}", key_prefix(until))).expiring(until);
        if let Err(error) = config.table.impatient().put(mark).await {
            tracing::warn!(webhook = %id, %error, "a slow webhook could not be marked");
        }
    }

    async fn read(self, now: Millis) -> Result<(), StoreError> {
        let config = &self.store.inner.config;
        let first_unread = *config.slow.read_at.lock() - OVERLAP + MARK_LASTS;
        let unread = config.table.impatient().query(PARTITION).between(key_prefix(first_unread.max(now)), "~~");
        let marks = unread.all().await?;
        *config.slow.read_at.lock() = now;
        let mut known = config.slow.until.lock();
        known.retain(|_, until| *until > now);
        known.extend(marks.iter().filter_map(|mark| Some((webhook_of(mark)?, mark.expires()))));
        Ok(())
    }
}

/// In whole seconds, so that instances which mark one webhook together write one item. `~` sorts after every id.
fn key_prefix(until: Millis) -> String {
    format!("~{}", sortable(until / SECOND))
}

fn webhook_of(mark: &Item) -> Option<WebhookId> {
    WebhookId::parse(mark.text("sk").ok()?.split_once('#')?.1)
}
