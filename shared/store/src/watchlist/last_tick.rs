//! The record of the last tick, which shows that the schedule runs: the item `tick`, `last` in the activity table.

use tidings_domain::clock::Millis;

use crate::aws::Item;
use crate::{Store, StoreError};

/// A tick that has ended.
#[derive(Clone, Copy, Debug)]
pub struct Tick {
    pub ended: Millis,
    /// Whether it met no fault.
    pub succeeded: bool,
}

impl Store {
    /// Notes that a tick ends now.
    pub async fn record_tick(&self, succeeded: bool) -> Result<(), StoreError> {
        let item = key().with_number("ended", self.now()).with_number("succeeded", succeeded.into());
        self.inner.activity.put(item).await
    }

    /// The last tick, if there has been one.
    pub async fn last_tick(&self) -> Result<Option<Tick>, StoreError> {
        let read = |item: Item| Ok(Tick { ended: item.number("ended")?, succeeded: item.number("succeeded")? == 1 });
        self.inner.activity.get(key()).await?.map(read).transpose()
    }
}

fn key() -> Item {
    Item::key("tick", "last")
}
