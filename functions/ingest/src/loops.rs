//! Ends the loops that form when Tidings is fed its own deliveries.
//!
//! Most end by themselves, because an event that comes back is a duplicate. These are the two ways round that: an event
//! that is not stored, and one that comes back under a new id.

use std::collections::{HashMap, HashSet};
use std::hash::BuildHasher;

use axum::http::HeaderMap;
use parking_lot::Mutex;
use tidings_domain::delivery::WEBHOOK_HEADER;
use tidings_domain::event::Matched;
use tidings_domain::ids::WebhookId;
use tidings_domain::interest::Matcher;
use tidings_store::publish::Storing;
use tidings_store::{Store, StoreError};

/// An id that one instance has seen this often is taken to be going round.
const MOST_REPEATS: u8 = 16;
const IDS_REMEMBERED: usize = 100_000;

/// How often this instance has lately seen each id that was not to be stored, by its hash.
#[derive(Default)]
pub(crate) struct Repeats(Mutex<HashMap<u64, u8>>);

impl Repeats {
    /// How to store the events: as asked, unless one keeps coming back. Once it is stored, it is a duplicate.
    pub fn storing(&self, events: &[Matched], asked: Storing) -> Storing {
        if asked == Storing::All {
            return asked;
        }
        let mut counts = self.0.lock();
        if counts.len() >= IDS_REMEMBERED {
            counts.clear();
        }
        let mut most = 0;
        for matched in events {
            let hash = counts.hasher().hash_one(&matched.event.id);
            let count = counts.entry(hash).or_default();
            *count = count.saturating_add(1);
            most = most.max(*count);
        }
        if most > MOST_REPEATS { Storing::All } else { asked }
    }
}

/// The webhooks that must not get a request's events. If one of our own webhooks sent it, they are all those that have
/// done so lately: any of them would send the events round again.
#[derive(Default)]
pub(crate) struct Feeders(HashSet<WebhookId>);

impl Feeders {
    pub async fn of(headers: &HeaderMap, matcher: &Matcher, store: &Store) -> Result<Self, StoreError> {
        let sender = headers.get(WEBHOOK_HEADER).and_then(|value| WebhookId::parse(value.to_str().ok()?));
        match sender.filter(|sender| matcher.has_webhook(sender)) {
            Some(sender) => store.note_feeder(&sender).await.map(Self),
            None => Ok(Self::default()),
        }
    }

    pub fn leave_out_of<'a>(&self, events: impl IntoIterator<Item = &'a mut Matched>) {
        if !self.0.is_empty() {
            events.into_iter().for_each(|matched| matched.webhooks.retain(|webhook| !self.0.contains(webhook)));
        }
    }
}
