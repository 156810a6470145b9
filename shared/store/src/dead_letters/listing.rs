//! Listing, counting and clearing a webhook's dead letters through the index.

use std::future::ready;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use futures::TryFutureExt;
use futures::future::try_join_all;
use futures::stream::{self, BoxStream, Stream, StreamExt, TryStreamExt};
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::ids::WebhookId;

use super::{DeadLetter, DeadLetters, SHARDS, distinct_keys, key, read_cursor, shard};
use crate::StoreError;
use crate::aws::{Query, merge, number, sortable};

/// Leaves room within API Gateway's 30 seconds.
const TIME_FOR_A_CALL: Duration = Duration::from_secs(10);
const DELETED_AT_ONCE: usize = 400;

/// Which letters are meant. The default is all.
#[derive(Clone, Debug)]
pub struct Range {
    /// Only those after this [`DeadLetter::cursor`].
    pub after: Option<String>,
    /// Only those that failed at this instant or before.
    pub failed_by: Millis,
    /// How many the caller expects to take, which sizes the first read.
    pub expected: usize,
}

/// How many letters were counted or deleted.
#[derive(Clone, Copy, Debug)]
pub struct Count {
    pub count: u64,
    /// Whether the call stopped early, so that there may be more.
    pub more: bool,
}

impl Default for Range {
    fn default() -> Self {
        Self { after: None, failed_by: Millis::MAX, expected: 200 }
    }
}

impl DeadLetters<'_> {
    /// The letters, in their [order](DeadLetter::order). Memory grows only with those that failed at one instant.
    pub fn list(self, webhook: &WebhookId, range: &Range) -> BoxStream<'static, Result<DeadLetter, StoreError>> {
        let (store, webhook, mut range) = (self.store.clone(), webhook.clone(), range.clone());
        // The index does not order one instant's letters by event time, so all of the cursor's instant is read again.
        let cursor = range.after.as_deref().and_then(read_cursor);
        range.after = cursor.as_ref().map(|(failed_at, ..)| sortable(*failed_at)).or(range.after);
        let entries = async move {
            let shards = store.dead_letters().live_shards(&webhook, &range).await?;
            Ok::<_, StoreError>(merge(shards.map(|query| query.first_page(1 + range.expected / 8)).collect()))
        };
        let letters = entries.try_flatten_stream().map(|item| DeadLetter::read(&item?)).boxed();
        let is_past_cursor = move |letter: &DeadLetter| {
            ready(cursor.as_ref().is_none_or(|(failed_at, time, event)| letter.order() > (*failed_at, *time, event)))
        };
        sorted_within_each_instant(letters).try_filter(is_past_cursor).boxed()
    }

    /// Counts the letters: exactly up to `most`, time allowing.
    pub async fn count(self, webhook: &WebhookId, most: u64) -> Result<Count, StoreError> {
        count(self.live_shards(webhook, &Range::default()).await?.collect(), most).await
    }

    /// Counts the letters whose events' times lie in the span, as far as time allows.
    pub async fn count_in(self, webhook: &WebhookId, (from, to): (Millis, Millis)) -> Result<Count, StoreError> {
        let in_span = |query: Query| {
            let query = query.filter("expires > :now AND eventTime BETWEEN :from AND :to");
            query.with(":from", number(from)).with(":to", number(to))
        };
        count(self.live_shards(webhook, &Range::default()).await?.map(in_span).collect(), u64::MAX).await
    }

    /// Deletes the letters that failed before `instant`, as far as time allows.
    pub async fn delete_before(self, webhook: &WebhookId, instant: Millis) -> Result<Count, StoreError> {
        let began = Instant::now();
        let range = Range { failed_by: instant.saturating_sub(1), ..Range::default() };
        let mut letters = self.list(webhook, &range).try_chunks(DELETED_AT_ONCE).map_err(|failure| failure.1);
        let mut deleted = 0;
        while let Some(chunk) = letters.try_next().await? {
            if began.elapsed() > TIME_FOR_A_CALL {
                return Ok(Count { count: deleted, more: true });
            }
            // The index may show a letter that is gone, or that has failed again since.
            let keys = distinct_keys(webhook, chunk.iter().map(|letter| &letter.event_id));
            let present = self.table().get_many(keys, Some("v, age, eventTime, attempts, reason")).await?;
            let present = present.iter().map(DeadLetter::read).collect::<Result<Vec<_>, _>>()?;
            let old = present.iter().filter(|letter| letter.failed_at < instant);
            let keys: Vec<_> = old.map(|letter| key(webhook, &letter.event_id)).collect();
            deleted += keys.len() as u64;
            self.table().delete_many(keys).await?;
        }
        Ok(Count { count: deleted, more: false })
    }

    /// A query for each shard of the index, for the letters in `range` that have not expired.
    async fn live_shards(
        self,
        webhook: &WebhookId,
        range: &Range,
    ) -> Result<impl Iterator<Item = Query> + use<>, StoreError> {
        let after = self.floor(webhook).await?.max(range.after.clone());
        let now = number(self.store.now() / SECOND);
        let live = move |query: Query| query.filter("expires > :now").with(":now", now.clone());
        Ok(self.shards(webhook, &Range { after, ..range.clone() }).map(live))
    }

    /// A query for each shard of the index, for the letters in `range`, expired or not.
    pub(super) fn shards(self, webhook: &WebhookId, range: &Range) -> impl Iterator<Item = Query> + use<> {
        // A space sorts before every character of an id, and `$` after the `#` that precedes one.
        let low = range.after.as_ref().map_or("0".into(), |cursor| format!("{cursor} "));
        let high = format!("{}$", sortable(range.failed_by));
        let query = |index| {
            let query = self.table().query(shard(webhook, index)).of_index("ByAge", "shard", "age");
            query.between(low.clone(), high.clone())
        };
        (0..SHARDS).filter(|_| low <= high).map(query).collect::<Vec<_>>().into_iter()
    }
}

fn sorted_within_each_instant(
    letters: BoxStream<'static, Result<DeadLetter, StoreError>>,
) -> impl Stream<Item = Result<DeadLetter, StoreError>> {
    let instants = stream::try_unfold((letters.fuse(), None), |(mut letters, first): (_, Option<DeadLetter>)| async {
        let (mut of_instant, mut next) = (Vec::from_iter(first), letters.try_next().await?);
        while let Some(letter) =
            next.take_if(|it| of_instant.first().is_none_or(|first| first.failed_at == it.failed_at))
        {
            of_instant.push(letter);
            next = letters.try_next().await?;
        }
        of_instant.sort_by(|first, second| first.order().cmp(&second.order()));
        Ok::<_, StoreError>((!of_instant.is_empty()).then(|| (stream::iter(of_instant).map(Ok), (letters, next))))
    });
    instants.try_flatten()
}

async fn count(shards: Vec<Query>, most: u64) -> Result<Count, StoreError> {
    let (began, total) = (Instant::now(), &AtomicU64::new(0));
    let count_shard = |query: Query| async move {
        let mut pager = query.pager();
        while !pager.is_finished() && total.load(Ordering::Relaxed) <= most && began.elapsed() < TIME_FOR_A_CALL {
            total.fetch_add(pager.count_page().await?, Ordering::Relaxed);
        }
        Ok::<_, StoreError>(pager.is_finished())
    };
    let finished = try_join_all(shards.into_iter().map(count_shard)).await?;
    let total = total.load(Ordering::Relaxed);
    Ok(Count { count: total.min(most), more: total > most || finished.contains(&false) })
}
