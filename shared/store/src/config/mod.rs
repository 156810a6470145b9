//! The configuration table: webhooks, their interests and API keys.
//!
//! Every instance caches the configuration, yet sees every write that has been answered. It works like this. A write is
//! one transaction that stores the record, raises the revision in the `head` item, and logs the record's id under that
//! revision. Before an instance uses a cache it reads the revision, unless it did so in the last 250 ms; if that has
//! risen, it drops the records that the log names. The writer waits those 250 ms before it answers, so by then no
//! instance still trusts an earlier revision.
//!
//! The one exception is [`Webhooks::get_for_delivery`], while the table throttles.
//!
//! | `pk` | `sk` | holds |
//! |---|---|---|
//! | `head` | `-` | the configuration's revision, and the totals that have limits |
//! | `changes` | revision | the id of what that revision changed |
//! | `webhooks` | id | the webhook, deflated and encrypted, and the label of any certificate that it names |
//! | `certificates` | label | a certificate's details, and it and its private key, encrypted |
//! | `interests` | id | an enabled webhook's interests, deflated, and its dispatch: all that ingest may read |
//! | `keys` | id | an API key's name, scopes and hash |
//! | `sources` | id | a source, and what is kept of its secrets |
//! | `token signer v1` | `-` | the key pair that signs access tokens, its private half encrypted |
//! | `slow` | `~{until}#{id}` | a mark that the webhook's receiver is slow |
//! | `slow` | id | the same from release 0.1.0, which is left to expire |

mod cache;
mod certificates;
mod keys;
mod limits;
mod log;
mod matcher;
mod slow;
mod sources;
mod tokens;
mod webhooks;

use std::collections::HashMap;

use tidings_domain::clock::Clock;
use tidings_domain::ids::WebhookId;
use tidings_domain::interest::Interest;
use tidings_domain::webhook::Webhook;

pub use self::certificates::Certificates;
pub use self::keys::{ApiKey, Keys, NewKey};
pub use self::slow::SlowMarks;
pub use self::sources::Sources;
pub use self::tokens::Token;
pub use self::webhooks::{Webhooks, WriteError};
use crate::aws::Table;
use crate::enqueue::Dispatch;

pub(crate) struct Config {
    table: Table,
    log: log::ChangeLog,
    webhooks: cache::Cache<Webhook>,
    keys: cache::Cache<keys::StoredKey>,
    key_ids: parking_lot::Mutex<Option<keys::KnownIds>>,
    token_signer: cache::Cache<Option<tokens::Signer>>,
    matcher: matcher::MatcherCache,
    own_events_matcher: matcher::MatcherCache,
    slow: slow::KnownMarks,
    sources: sources::SourceCache,
    /// Read with the interests. Only those that are not the default are here.
    dispatches: parking_lot::RwLock<HashMap<WebhookId, Dispatch>>,
}

impl Config {
    pub fn new(table: Table, clock: Clock) -> Self {
        Self {
            log: log::ChangeLog::new(table.clone(), clock),
            webhooks: cache::Cache::default(),
            keys: cache::Cache::default(),
            key_ids: Default::default(),
            token_signer: cache::Cache::default(),
            matcher: matcher::MatcherCache::of(|_| true),
            own_events_matcher: matcher::MatcherCache::of(Interest::wants_own_events),
            slow: slow::KnownMarks::default(),
            sources: sources::SourceCache::default(),
            dispatches: Default::default(),
            table,
        }
    }

    /// How to hand on the deliveries of a webhook that a matcher has just matched.
    pub fn dispatch(&self, webhook: &WebhookId) -> Dispatch {
        self.dispatches.read().get(webhook).copied().unwrap_or_default()
    }

    fn note_dispatch(&self, webhook: &WebhookId, dispatch: Dispatch) {
        let mut dispatches = self.dispatches.write();
        if dispatch == Dispatch::default() {
            dispatches.remove(webhook);
        } else {
            dispatches.insert(webhook.clone(), dispatch);
        }
    }
}
