//! The webhooks whose receiver is this same Tidings, in the activity table.
//!
//! | `pk` | `sk` | holds |
//! |---|---|---|
//! | `feeders` | webhook | a mark that the webhook has lately delivered to ingest |

use std::collections::HashSet;

use tidings_domain::clock::{HOUR, Millis};
use tidings_domain::ids::WebhookId;

use crate::aws::Item;
use crate::{Store, StoreError};

const PARTITION: &str = "feeders";
const MARK_LASTS: Millis = 2 * HOUR;

impl Store {
    /// Marks a webhook as one that feeds Tidings, and gives all that are so marked.
    pub async fn note_feeder(&self, webhook: &WebhookId) -> Result<HashSet<WebhookId>, StoreError> {
        let (table, now) = (&self.inner.activity, self.now());
        let marks = table.query(PARTITION).all().await?;
        let is_its = |mark: &&Item| mark.text("sk").is_ok_and(|id| id == webhook.as_str());
        if !marks.iter().find(is_its).is_some_and(|mark| mark.is_live(now + MARK_LASTS / 2)) {
            table.put_many(vec![Item::key(PARTITION, webhook.as_str()).expiring(now + MARK_LASTS)]).await?;
        }
        let live = marks.iter().filter(|mark| mark.is_live(now));
        Ok(live.filter_map(|mark| WebhookId::parse(mark.text("sk").ok()?)).chain([webhook.clone()]).collect())
    }
}
