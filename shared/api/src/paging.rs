//! Lists in pages: IBM's `pagination=count%3D10%26offset%3D10`, and plain `count`, `offset` and `cursor`.

use std::pin::pin;

use axum::extract::FromRequestParts;
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use futures::{Stream, TryStreamExt};
use http::request::Parts;
use serde::Serialize;
use tidings_store::StoreError;

use crate::ApiError;
use crate::query::Query;

/// The most items on a page, and the default.
pub const MAX_COUNT: usize = 200;
/// Skipped items are still read, so an offset must stay within what one request has time for.
pub const MAX_OFFSET: usize = 100_000;
/// The most bytes of items on a page: 4 MiB, less room for what surrounds them.
pub const MAX_PAGE_BYTES: usize = (4 << 20) - 4096;

/// Which page of a list is wanted.
#[derive(Clone, Debug)]
pub struct Paging {
    count: usize,
    offset: usize,
    cursor: Option<String>,
}

/// Some items of a list.
#[derive(Clone, Debug)]
pub struct Page<T> {
    /// In the list's order.
    pub items: Vec<T>,
    /// The `cursor` of the next page, if there is one.
    pub next_cursor: Option<String>,
}

impl Paging {
    /// At most `count` items, from the start or from a page's `next_cursor`.
    pub fn new(count: usize, cursor: Option<&str>) -> Self {
        Self { count: count.clamp(1, MAX_COUNT), offset: 0, cursor: cursor.map(str::to_owned) }
    }

    /// Reads the paging parameters, plain or inside `pagination`.
    pub fn read(query: &Query) -> Result<Self, ApiError> {
        let mut all = Query::parse(query.text("pagination")?.unwrap_or_default());
        all.allow_only(&["count", "offset", "cursor"]).map_err(|_| {
            ApiError::bad_parameter("pagination", "takes count, offset and cursor, as in count%3D10%26offset%3D10")
        })?;
        all.extend(query.clone());
        let paging = Self {
            count: all.number("count", 1..=MAX_COUNT)?.unwrap_or(MAX_COUNT),
            offset: all.number("offset", 0..=MAX_OFFSET)?.unwrap_or(0),
            cursor: all.text("cursor")?.map(str::to_owned),
        };
        if paging.offset > 0 && paging.cursor.is_some() {
            return Err(ApiError::bad_parameter(
                "offset",
                "cannot go with `cursor`, which already says where to start",
            ));
        }
        Ok(paging)
    }

    /// How many items the page may have to read, skipped ones included.
    pub fn reach(&self) -> usize {
        self.offset + self.count
    }

    /// The position that the cursor holds, as `parse` reads it; `None` for the start.
    pub fn after<P>(&self, parse: impl FnOnce(&str) -> Option<P>) -> Result<Option<P>, ApiError> {
        let refusal =
            || ApiError::bad_parameter("cursor", "must be the `nextCursor` of a page of this list, unchanged");
        let read = |cursor| read_cursor(cursor).as_deref().and_then(parse).ok_or_else(refusal);
        self.cursor.as_deref().map(read).transpose()
    }

    /// Fills the page from `items`, which start after the cursor and come each with its position.
    pub async fn fill<T: Serialize>(
        &self,
        items: impl Stream<Item = Result<(String, T), StoreError>>,
    ) -> Result<Page<T>, ApiError> {
        let mut items = pin!(items);
        let mut page = Page { items: Vec::new(), next_cursor: None };
        let (mut skipped, mut bytes, mut last) = (0, 0, String::new());
        while let Some((position, item)) = items.try_next().await? {
            if skipped < self.offset {
                skipped += 1;
                continue;
            }
            bytes += serde_json::to_vec(&item).map_err(ApiError::unavailable)?.len() + 1;
            if page.items.len() == self.count || (bytes > MAX_PAGE_BYTES && !page.items.is_empty()) {
                page.next_cursor = Some(write_cursor(&last));
                break;
            }
            page.items.push(item);
            last = position;
        }
        Ok(page)
    }
}

impl<S: Sync> FromRequestParts<S> for Paging {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        Self::read(&Query::parse(parts.uri.query().unwrap_or_default()))
    }
}

/// A position as text that needs no escaping in a URL.
pub fn write_cursor(position: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(position)
}

/// The position that [`write_cursor`] was given.
pub fn read_cursor(cursor: &str) -> Option<String> {
    String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(cursor).ok()?).ok()
}

#[cfg(test)]
mod tests {
    use futures::stream;

    use super::*;

    /// A page of the numbers below `total`, each padded to `width`.
    async fn page(query: &str, total: usize, width: usize) -> Result<Page<String>, ApiError> {
        let paging = Paging::read(&Query::parse(query))?;
        let first = paging.after(|position| position.parse::<usize>().ok())?.map_or(0, |last| last + 1);
        paging
            .fill(stream::iter((first..total).map(|n| Ok((n.to_string(), format!("{n}{}", " ".repeat(width)))))))
            .await
    }

    #[tokio::test]
    async fn ibm_and_plain_parameters_pick_the_same_page() {
        for query in ["pagination=count%3D2%26offset%3D3", "count=2&offset=3", "pagination=count%3D2&offset=3"] {
            assert_eq!(page(query, 9, 0).await.unwrap().items, ["3", "4"], "{query}");
        }
    }

    #[tokio::test]
    async fn only_a_page_with_a_successor_has_a_cursor() {
        let cursor = page("count=2", 4, 0).await.unwrap().next_cursor.unwrap();
        let last = page(&format!("count=2&cursor={cursor}"), 4, 0).await.unwrap();
        assert_eq!((last.items, last.next_cursor), (vec!["2".to_owned(), "3".to_owned()], None));
    }

    #[tokio::test]
    async fn a_page_ends_at_four_mebibytes() {
        let first = page("", 9, 1 << 20).await.unwrap();
        assert_eq!(first.items.len(), 3);
        let second = page(&format!("cursor={}", first.next_cursor.unwrap()), 9, 1 << 20).await.unwrap();
        assert_eq!(second.items[0].trim(), "3");
    }

    #[tokio::test]
    async fn bad_paging_names_the_parameter() {
        let cases = [
            ("count=0", "`count`"),
            ("pagination=count%3D201", "`count`"),
            ("pagination=count%3D1&count=2", "`count`"),
            ("pagination=10", "`pagination`"),
            ("offset=-1", "`offset`"),
            ("offset=1&cursor=MQ", "`offset`"),
            ("cursor=!", "`cursor`"),
            ("cursor=eA", "`cursor`"),
        ];
        for (query, name) in cases {
            assert!(page(query, 1, 0).await.unwrap_err().description.contains(name), "{query}");
        }
    }
}
