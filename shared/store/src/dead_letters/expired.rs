//! Getting past expired letters, which DynamoDB keeps in the index for days and bills a query for.
//!
//! They are the oldest, so they stand at the front of the index. Each tick reads on through some of them, and stores
//! the cursor of the last as the webhook's *floor*: the item `floor#{webhook}` in the activity table. Every listing and
//! count starts after the floor. The retention cannot serve as one, because a letter keeps the expiry that it was
//! written with when the retention is changed.

use futures::{StreamExt, TryStreamExt};
use tidings_domain::clock::{DAY, MINUTE, Millis};
use tidings_domain::ids::WebhookId;

use super::{DeadLetter, DeadLetters, Range};
use crate::StoreError;
use crate::aws::{Item, merge, sortable};

/// The most index entries that one search for the oldest letters looks at.
const MOST_ENTRIES: usize = 2000;
/// The floor stays this far in the past, so that it never passes a letter which the index does not show yet.
const INDEX_LAG: Millis = 5 * MINUTE;
/// Far longer than DynamoDB takes to delete the letters below it.
const FLOOR_KEPT: Millis = 30 * DAY;

/// The oldest live letters of a webhook.
#[derive(Debug, Default)]
pub struct Oldest {
    pub letters: Vec<DeadLetter>,
    /// Whether the search gave up among expired letters, so that it may have missed live ones.
    pub cut_short: bool,
}

impl DeadLetters<'_> {
    /// Up to `wanted` of the oldest letters, at a bounded cost. Raises the floor past the expired ones that it meets.
    pub async fn oldest(self, webhook: &WebhookId, wanted: usize) -> Result<Oldest, StoreError> {
        let floor = self.floor(webhook).await?;
        let (mut oldest, passed) = self.search_after(webhook, floor.clone(), wanted).await?;
        let now = self.store.now();
        if let Some(cursor) = &passed {
            let item = floor_key(webhook).with_text("cursor", cursor).expiring(now + FLOOR_KEPT);
            self.store.inner.activity.put(item).await?;
        }
        if oldest.cut_short && oldest.letters.is_empty() {
            // Letters may expire faster than the floor rises. That must not hide the live ones behind them.
            let within_retention = Some(sortable(now - self.store.settings().retention));
            oldest.letters = self.search_after(webhook, within_retention.max(passed), wanted).await?.0.letters;
        }
        Ok(oldest)
    }

    /// The cursor up to which all of the webhook's letters have expired.
    pub(super) async fn floor(self, webhook: &WebhookId) -> Result<Option<String>, StoreError> {
        let item = self.store.inner.activity.get(floor_key(webhook)).await?;
        item.map(|item| item.text("cursor").map(String::from)).transpose()
    }

    /// Also gives the cursor of the last expired letter that comes before every live one.
    async fn search_after(
        self,
        webhook: &WebhookId,
        after: Option<String>,
        wanted: usize,
    ) -> Result<(Oldest, Option<String>), StoreError> {
        let now = self.store.now();
        let shards = self.shards(webhook, &Range { after, ..Range::default() });
        let mut entries = merge(shards.map(|query| query.first_page(1 + wanted / 8)).collect()).take(MOST_ENTRIES);
        let (mut letters, mut passed, mut read) = (Vec::new(), None, 0);
        while letters.len() < wanted
            && let Some(entry) = entries.try_next().await?
        {
            read += 1;
            let letter = DeadLetter::read(&entry)?;
            if entry.is_live(now) {
                letters.push(letter);
            } else if letters.is_empty() && letter.failed_at < now - INDEX_LAG {
                passed = Some(entry.text("age")?.into());
            }
        }
        Ok((Oldest { letters, cut_short: read == MOST_ENTRIES }, passed))
    }
}

fn floor_key(webhook: &WebhookId) -> Item {
    Item::key(format!("floor#{webhook}"), "-")
}
