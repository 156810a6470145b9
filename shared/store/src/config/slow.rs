//! Marks on webhooks whose receivers are slow, so that their deliveries take the slow queue.
//!
//! The marks only steer: when they cannot be read or written, deliveries go on without them.

use std::collections::HashMap;

use parking_lot::Mutex;
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::ids::WebhookId;

use crate::aws::{Item, number};
use crate::{Store, StoreError};

const PARTITION: &str = "slow";
const MARK_LASTS: Millis = 120 * SECOND;
const REREAD_AFTER: Millis = 2 * SECOND;

/// The marks that all instances share.
#[derive(Clone, Copy)]
pub struct SlowMarks<'a> {
    pub(crate) store: &'a Store,
}

#[derive(Default)]
pub(super) struct KnownMarks {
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
            let mut read_at = self.store.inner.config.slow.read_at.lock();
            if now - *read_at < REREAD_AFTER {
                return;
            }
            *read_at = now;
        }
        if let Err(error) = Box::pin(self.read(now)).await {
            tracing::warn!(%error, "the marks on slow webhooks could not be read");
        }
    }

    /// Marks the webhook, unless its mark is still young.
    pub async fn mark(self, id: &WebhookId) {
        let (config, until) = (&self.store.inner.config, self.store.now() + MARK_LASTS);
        {
            let mut known = config.slow.until.lock();
            if known.get(id).is_some_and(|known| until - known < MARK_LASTS / 2) {
                return;
            }
            known.insert(id.clone(), until);
        }
        if let Err(error) = config.table.put(Item::key(PARTITION, id.as_str()).expiring(until)).await {
            tracing::warn!(webhook = %id, %error, "a slow webhook could not be marked");
        }
    }

    async fn read(self, now: Millis) -> Result<(), StoreError> {
        let config = &self.store.inner.config;
        let marks =
            config.table.query(PARTITION).filter("expires > :now").with(":now", number(now / SECOND)).all().await?;
        let mut known = config.slow.until.lock();
        known.retain(|_, until| *until > now);
        known.extend(marks.iter().filter_map(|mark| Some((WebhookId::parse(mark.text("sk").ok()?)?, mark.expires()))));
        Ok(())
    }
}
