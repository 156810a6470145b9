//! Reads the letters that a run has yet to redeliver, oldest first.
//!
//! They are listed through an index that lags. So each is read again from the table just before its call, and the run
//! goes through the index a second time for those that it showed late.

use bytes::Bytes;
use futures::TryStreamExt;
use futures::stream::BoxStream;
use tidings_domain::batch::Outgoing;
use tidings_domain::clock::Millis;
use tidings_domain::event::{OrderKey, with_dead_letter_flag};
use tidings_domain::ids::WebhookId;
use tidings_domain::run::{Place, Run};
use tidings_store::dead_letters::{DeadLetter, Range};
use tidings_store::order::Link;
use tidings_store::queue::size_in_batch;
use tidings_store::{Store, StoreError};

use super::call::Sendable;

/// A read ends after listing this many, so that a worker can leave amid letters outside the run's `from` and `to`.
const MOST_LISTED: usize = 1000;
const BYTES_IN_A_READ: usize = 8 << 20;
/// Assumed until letters have been read.
const LARGE_PAYLOAD: usize = 128 << 10;

/// A letter in hand.
pub(super) struct Letter {
    pub details: DeadLetter,
    pub payload: Bytes,
    /// Under `orderBy`: its key, and its link if it is in that key's chain.
    pub key: Option<OrderKey>,
    pub link: Option<Link>,
}

impl Sendable for Letter {
    fn outgoing(&self) -> Outgoing {
        let body = with_dead_letter_flag(&self.payload);
        Outgoing { id: self.details.event_id.clone(), time: self.details.time, body }
    }

    fn size(&self) -> usize {
        size_in_batch(&self.details.event_id, &self.payload)
    }
}

/// One pass through the index.
pub(super) struct LetterReader {
    store: Store,
    webhook: WebhookId,
    listing: BoxStream<'static, Result<DeadLetter, StoreError>>,
    run_started: Millis,
    event_times: (Millis, Millis),
    /// Of the last read.
    largest_payload: usize,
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
            largest_payload: LARGE_PAYLOAD,
            place,
            is_at_end: false,
        }
    }

    /// The reader of the second pass, unless this is it.
    pub fn second_pass(&self, run: &Run) -> Option<Self> {
        let place = Place { second_pass: true, ..Place::default() };
        (!self.place.second_pass).then(|| Self::new(&self.store, &self.webhook, run, place))
    }

    /// Reads up to `wanted` letters, or fewer if they are likely to be large.
    pub async fn read(mut self, wanted: usize) -> Result<LetterPage, StoreError> {
        let wanted = wanted.min((BYTES_IN_A_READ / self.largest_payload.max(1)).clamp(1, MOST_LISTED / 2));
        let (from, to) = self.event_times;
        let mut events = Vec::new();
        for _ in 0..MOST_LISTED {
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
        let letters: Vec<Letter> =
            still_due.map(|(details, payload)| Letter { details, payload, key: None, link: None }).collect();
        self.largest_payload = letters.iter().map(|letter| letter.payload.len()).max().unwrap_or(self.largest_payload);
        Ok(LetterPage { letters, reader: self })
    }
}
