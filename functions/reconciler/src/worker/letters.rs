//! Reads the letters that a run has yet to redeliver, oldest first.
//!
//! They are listed through an index that lags. So each is read again from the table just before its call, and the run
//! goes through the index a second time for those that it showed late.

use bytes::Bytes;
use futures::TryStreamExt;
use futures::stream::BoxStream;
use tidings_domain::clock::Millis;
use tidings_domain::ids::WebhookId;
use tidings_domain::run::{Place, Run};
use tidings_domain::worker::Redelivery;
use tidings_store::dead_letters::{DeadLetter, Range};
use tidings_store::{Store, StoreError};

/// A read ends after listing this many, so that a worker can leave amid letters outside the run's `from` and `to`.
const MOST_LISTED: usize = 1000;

/// A letter in hand.
pub(super) struct Letter {
    pub details: DeadLetter,
    pub payload: Bytes,
    pub redelivery: Redelivery,
    /// Whether it has had its second chance, with a fresh OAuth token.
    pub had_stale_token: bool,
}

/// One pass through the index.
pub(super) struct LetterReader {
    store: Store,
    webhook: WebhookId,
    listing: BoxStream<'static, Result<DeadLetter, StoreError>>,
    run_started: Millis,
    event_times: (Millis, Millis),
    pub place: Place,
    pub is_at_end: bool,
}

/// The letters of one read, and the reader to go on with.
pub(super) struct LetterPage {
    pub reader: LetterReader,
    pub letters: Vec<Letter>,
}

impl LetterReader {
    /// Reads, from `place` on, the letters that were recorded before `run` began.
    pub fn new(store: &Store, webhook: &WebhookId, run: &Run, place: Place) -> Self {
        let range = Range { after: place.cursor.clone(), failed_by: run.started, ..Range::default() };
        Self {
            store: store.clone(),
            webhook: webhook.clone(),
            listing: store.dead_letters().list(webhook, &range),
            run_started: run.started,
            event_times: run.arguments.times(),
            place,
            is_at_end: false,
        }
    }

    /// The reader of the second pass, unless this is it.
    pub fn second_pass(&self, run: &Run) -> Option<Self> {
        let place = Place { second_pass: true, ..Place::default() };
        (!self.place.second_pass).then(|| Self::new(&self.store, &self.webhook, run, place))
    }

    /// Reads up to `wanted` letters.
    pub async fn read(mut self, wanted: usize) -> Result<LetterPage, StoreError> {
        let (from, to) = self.event_times;
        let mut events = Vec::new();
        for _ in 0..MOST_LISTED.max(wanted) {
            let Some(listed) = self.listing.try_next().await? else {
                self.is_at_end = true;
                break;
            };
            self.place.cursor = Some(listed.cursor());
            events.extend((from..=to).contains(&listed.time).then_some(listed.event_id));
            if events.len() >= wanted {
                break;
            }
        }
        let stored = self.store.dead_letters().get_many(&self.webhook, &events).await?;
        let still_due = stored.into_iter().filter(|(details, _)| details.failed_at <= self.run_started);
        let letters = still_due.map(|(details, payload)| Letter {
            details,
            payload,
            redelivery: Redelivery::default(),
            had_stale_token: false,
        });
        Ok(LetterPage { letters: letters.collect(), reader: self })
    }
}
