//! The configuration table: webhooks, their interests and API keys, behind caches that writers wait out.
//!
//! | `pk` | `sk` | holds |
//! |---|---|---|
//! | `head` | `-` | the configuration's revision, and the totals that have limits |
//! | `changes` | revision | the id of what that revision changed |
//! | `webhooks` | id | the webhook, deflated and sealed |
//! | `interests` | id | an enabled webhook's interests, deflated: all that ingest may read |
//! | `keys` | id | an API key's name, scopes and hash |
//! | `slow` | id | a mark that the webhook's receiver is slow |

mod cache;
mod keys;
mod log;
mod matcher;
mod slow;
mod webhooks;

use tidings_domain::webhook::Webhook;

pub use self::keys::{ApiKey, Keys, NewKey};
pub use self::slow::SlowMarks;
pub use self::webhooks::{Webhooks, WriteError};
use crate::aws::Table;

pub(crate) struct Config {
    table: Table,
    log: log::ChangeLog,
    webhooks: cache::Cache<Webhook>,
    keys: cache::Cache<keys::StoredKey>,
    matcher: matcher::MatcherCache,
    slow: slow::KnownMarks,
}

impl Config {
    pub fn new(table: Table) -> Self {
        Self {
            log: log::ChangeLog::new(table.clone()),
            webhooks: cache::Cache::default(),
            keys: cache::Cache::default(),
            matcher: matcher::MatcherCache::default(),
            slow: slow::KnownMarks::default(),
            table,
        }
    }
}
