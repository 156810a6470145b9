//! Walks a paged list of the API, one item at a time.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde_json::value::RawValue;

use super::Request;

/// The items of a list, fetched a page at a time as they are asked for.
pub struct Pages<'a> {
    first: Request<'a>,
    upcoming: Option<Request<'a>>,
    field: &'static str,
    items: std::vec::IntoIter<Box<RawValue>>,
}

impl<'a> Pages<'a> {
    pub(super) fn new(request: Request<'a>, field: &'static str) -> Self {
        Self { upcoming: Some(request.clone()), first: request, field, items: Vec::new().into_iter() }
    }

    pub async fn next(&mut self) -> Result<Option<Box<RawValue>>> {
        loop {
            if let Some(item) = self.items.next() {
                return Ok(Some(item));
            }
            let Some(request) = self.upcoming.take() else { return Ok(None) };
            let page: BTreeMap<String, Box<RawValue>> = request.read().await?;
            let items = page.get(self.field).with_context(|| format!("the answer has no `{}`", self.field))?;
            self.items = serde_json::from_str::<Vec<_>>(items.get())?.into_iter();
            let cursor = page.get("nextCursor").and_then(|cursor| serde_json::from_str::<String>(cursor.get()).ok());
            self.upcoming = cursor.map(|cursor| self.first.clone().query("cursor", cursor));
        }
    }

    /// Every item, for lists that are known to be short.
    pub async fn collect<T: serde::de::DeserializeOwned>(mut self) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while let Some(item) = self.next().await? {
            items.push(super::parse(item.get())?);
        }
        Ok(items)
    }
}
