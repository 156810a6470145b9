//! Marks on the webhooks that a tick must look at, so that its cost follows those and not all there are.
//!
//! A mark is the item `work#{0..8}`, `{webhook}` in the activity table. It also remembers what was last announced
//! about the webhook's health.

use std::collections::HashMap;

use futures::future::try_join_all;
use parking_lot::Mutex;
use tidings_domain::clock::{MINUTE, Millis, SECOND};
use tidings_domain::ids::WebhookId;

use crate::aws::{Condition, Item, Table, VERSION, number, shard_of, text};
use crate::{Store, StoreError};

const SHARDS: u32 = 8;
/// An instance renews a mark this often at most, which keeps a failing webhook's mark from being a hot key.
const RENEWED_AFTER: Millis = 30 * SECOND;
/// Far longer than that, and than an index lags: a mark this old hides no letter on its way.
const IDLE_AFTER: Millis = 5 * MINUTE;

/// The marks.
#[derive(Clone, Copy)]
pub struct Work<'a>(pub(crate) &'a Store);

/// When this instance last renewed each mark.
#[derive(Default)]
pub(crate) struct Touches(Mutex<HashMap<WebhookId, Millis>>);

/// A webhook that has, or lately had, failures, dead letters or a run.
#[derive(Clone, Debug)]
pub struct Mark {
    pub webhook: WebhookId,
    touched: Millis,
    /// Counts the announcements: after an odd number, the webhook is known as down.
    announcements: i64,
    /// The last announcement's event while it is not known to be published, and since when.
    pub unpublished: Option<(String, Millis)>,
}

impl Mark {
    /// Whether the last announcement said that the webhook is down.
    pub fn is_announced_down(&self) -> bool {
        self.announcements % 2 == 1
    }

    fn read(item: &Item) -> Result<Self, StoreError> {
        Ok(Self {
            webhook: WebhookId::parse(item.text("sk")?).ok_or(StoreError::Unreadable("mark"))?,
            touched: item.number("touched")?,
            announcements: item.number("announcements").unwrap_or(0),
            unpublished: item.text("unpublished").ok().map(String::from).zip(item.number("claimed").ok()),
        })
    }
}

impl<'a> Work<'a> {
    /// Makes sure that the webhook is marked for some minutes to come.
    pub async fn touch(self, webhook: &WebhookId) -> Result<(), StoreError> {
        let (touches, now) = (&self.0.0.touches.0, self.0.now());
        if touches.lock().get(webhook).is_some_and(|last| now - last < RENEWED_AFTER) {
            return Ok(());
        }
        let values = Condition::new("").with(":now", number(now)).with(":version", number(VERSION));
        self.table().update_if(key(webhook), "SET touched = :now, v = :version", values).await?;
        let mut touches = touches.lock();
        touches.retain(|_, last| now - *last < RENEWED_AFTER);
        touches.insert(webhook.clone(), now);
        Ok(())
    }

    pub async fn marks(self) -> Result<Vec<Mark>, StoreError> {
        let shards = try_join_all((0..SHARDS).map(|shard| self.table().query(partition(shard)).all())).await?;
        shards.iter().flatten().map(Mark::read).collect()
    }

    /// Removes the mark of a webhook found to have no work, unless it was touched lately or has been since.
    pub async fn clear_if_idle(self, mark: &Mark, looked: Millis) -> Result<(), StoreError> {
        if looked - mark.touched >= IDLE_AFTER {
            let untouched = Condition::new("touched = :touched").with(":touched", number(mark.touched));
            self.table().delete_if(key(&mark.webhook), untouched).await?;
        }
        Ok(())
    }

    /// Takes on the next announcement, keeping its `event` until it is published. `None` if another tick came first.
    pub async fn claim_announcement(self, mark: &Mark, event: &str) -> Result<Option<Mark>, StoreError> {
        let first =
            Condition::new("attribute_exists(pk) AND (attribute_not_exists(announcements) OR announcements = :read)")
                .with(":read", number(mark.announcements))
                .with(":next", number(mark.announcements + 1))
                .with(":event", text(event))
                .with(":now", number(self.0.now()));
        let update = "SET announcements = :next, unpublished = :event, claimed = :now, touched = :now";
        self.table().update_if(key(&mark.webhook), update, first).await?.as_ref().map(Mark::read).transpose()
    }

    /// Notes that the mark's announcement was published.
    pub async fn confirm_announcement(self, mark: &Mark) -> Result<(), StoreError> {
        let same = Condition::new("announcements = :read").with(":read", number(mark.announcements));
        self.table().update_if(key(&mark.webhook), "REMOVE unpublished, claimed", same).await.map(drop)
    }

    fn table(self) -> &'a Table {
        &self.0.0.activity
    }
}

fn partition(shard: u32) -> String {
    format!("work#{shard}")
}

fn key(webhook: &WebhookId) -> Item {
    Item::key(partition(shard_of(webhook.as_str(), SHARDS)), webhook.as_str())
}
