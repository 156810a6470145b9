//! A small JSON value that several writers change, each only if nobody came between its read and its write.

use serde::Serialize;
use serde::de::DeserializeOwned;
use tidings_domain::clock::Millis;

use crate::StoreError;
use crate::aws::{Condition, Item, Table, back_off, text, unique_suffix};

const WRITE_TRIES: u32 = 10;

/// Where a value is kept.
pub(crate) struct Record<'a> {
    pub table: &'a Table,
    pub key: Item,
    /// For errors.
    pub name: &'static str,
}

/// A value, and the random text that changes with each write of it.
pub(crate) struct Stamped<T> {
    pub stamp: String,
    pub value: T,
}

impl Record<'_> {
    pub async fn read<T: DeserializeOwned>(&self) -> Result<Option<Stamped<T>>, StoreError> {
        let item = self.table.get(self.key.clone()).await?;
        item.map(|item| Ok(Stamped { stamp: item.text("stamp")?.into(), value: item.json("body")? })).transpose()
    }

    /// Replaces the value by what `change` makes of it, if anything, and gives the value as it then stands.
    ///
    /// `change` is asked again when another writer came between.
    pub async fn update<T: Serialize + DeserializeOwned>(
        &self,
        mut change: impl FnMut(Option<&T>) -> Option<T>,
        expiry: impl Fn(&T) -> Millis,
    ) -> Result<Option<T>, StoreError> {
        let stamp = unique_suffix();
        for tried in 0..WRITE_TRIES {
            back_off(tried).await;
            let (read_stamp, current) = self.read().await?.map(|read| (read.stamp, read.value)).unzip();
            // A write whose answer was lost is refused when the SDK repeats it.
            if read_stamp.as_ref() == Some(&stamp) {
                return Ok(current);
            }
            let Some(next) = change(current.as_ref()) else { return Ok(current) };
            let item = self.key.clone().with_text("stamp", &stamp).with_json("body", &next)?.expiring(expiry(&next));
            let unchanged = match read_stamp {
                Some(read) => Condition::new("stamp = :read").with(":read", text(read)),
                None => Condition::new("attribute_not_exists(pk)"),
            };
            if self.table.put_if(item, unchanged).await? {
                return Ok(Some(next));
            }
        }
        Err(StoreError::Contended(self.name))
    }
}
