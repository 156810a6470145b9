//! The queues: deliveries, slow deliveries, nudges for workers, and the deliveries that our own faults set aside.

mod counting;
mod delivery;
mod faults;
mod nudge;
mod packing;
mod parcel;

use aws_sdk_sqs::types::SendMessageBatchRequestEntry;
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt, stream};
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::ids::WebhookId;

pub use self::counting::{Counted, count_call};
pub use self::delivery::{Delivery, Origin, size_in_batch};
pub use self::faults::Stranded;
pub use self::nudge::Nudge;
#[expect(deprecated)]
pub use self::nudge::decode_nudge;
pub use self::packing::Packing;
pub use self::parcel::Parcel;
use crate::aws::{BATCH_TRIES, back_off, ride_out};
use crate::{Store, StoreError};

const MESSAGES_IN_A_BATCH: usize = 10;
const BYTES_IN_A_BATCH: usize = 1 << 20;
const LONGEST_DELAY_SECONDS: Millis = 900;
const BATCHES_AT_ONCE: usize = 32;

/// The queues.
#[derive(Clone, Copy)]
pub struct Queues<'a> {
    pub(crate) store: &'a Store,
}

/// The two queues that feed the sender.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    Fast,
    /// For receivers known to be slow, whose calls would hold up the other messages' invocations.
    Slow,
}

/// A delivery, and how long the queue is to keep it back.
pub struct Delayed {
    pub delivery: Delivery,
    pub delay: Millis,
}

struct Entry {
    body: String,
    group: WebhookId,
    delay_seconds: Option<i32>,
}

impl<'a> Queues<'a> {
    /// The lane that deliveries to this webhook should take now.
    pub fn lane_for(self, webhook: &WebhookId) -> Lane {
        if self.store.slow_marks().is_slow(webhook) { Lane::Slow } else { Lane::Fast }
    }

    /// The lane that a message came through, by the ARN of its queue.
    pub fn lane_of(self, queue_arn: &str) -> Lane {
        let is_slow = queue_arn.rsplit(':').next() == self.url(Lane::Slow).rsplit('/').next();
        if is_slow { Lane::Slow } else { Lane::Fast }
    }

    /// Queues each as a message of its own, or fails with some perhaps queued.
    pub async fn send(self, lane: Lane, deliveries: Vec<Delayed>) -> Result<(), StoreError> {
        self.send_parcels(lane, deliveries.into_iter().map(|it| (it.delivery.into(), it.delay)).collect()).await
    }

    /// Queues each with its delay, or fails with some perhaps queued. They are encoded as they go, which bounds memory.
    pub async fn send_parcels(self, lane: Lane, parcels: Vec<(Parcel, Millis)>) -> Result<(), StoreError> {
        let mut entries = parcels.into_iter().map(entry).peekable();
        let batches = std::iter::from_fn(move || {
            let (mut batch, mut bytes) = (Vec::new(), 0);
            while batch.len() < MESSAGES_IN_A_BATCH {
                let size = entries.peek().and_then(|next| next.as_ref().ok()).map_or(0, |next| next.body.len());
                if bytes > 0 && bytes + size > BYTES_IN_A_BATCH {
                    break;
                }
                match entries.next() {
                    Some(Ok(entry)) => batch.push(entry),
                    Some(Err(error)) => return Some(Err(error)),
                    None => break,
                }
                bytes += size;
            }
            (!batch.is_empty()).then_some(Ok(batch))
        });
        let sends = stream::iter(batches).map(move |batch| async move { self.send_batch(lane, batch?).await });
        sends.buffer_unordered(BATCHES_AT_ONCE).try_collect().boxed().await
    }

    async fn send_batch(self, lane: Lane, mut entries: Vec<Entry>) -> Result<(), StoreError> {
        for tried in 0..BATCH_TRIES {
            back_off(tried).await;
            let requests = entries.iter().enumerate().map(|(index, entry)| {
                SendMessageBatchRequestEntry::builder()
                    .id(index.to_string())
                    .message_body(&entry.body)
                    .message_group_id(entry.group.as_str())
                    .set_delay_seconds(entry.delay_seconds)
                    .build()
            });
            let requests = requests.collect::<Result<_, _>>().map_err(StoreError::unbuildable)?;
            let call = self.store.inner.sqs.send_message_batch().queue_url(self.url(lane)).set_entries(Some(requests));
            let answer = ride_out(|| call.clone().send().map_err(StoreError::of("SendMessageBatch"))).await?;
            // A 200 can hold failures, so only what is named as successful counts.
            let sent = |index: usize| answer.successful.iter().any(|sent| sent.id.parse() == Ok(index));
            entries =
                entries.into_iter().enumerate().filter(|(index, _)| !sent(*index)).map(|(_, left)| left).collect();
            if entries.is_empty() {
                return Ok(());
            }
        }
        Err(StoreError::Unprocessed("SendMessageBatch"))
    }

    fn url(self, lane: Lane) -> &'a str {
        match lane {
            Lane::Fast => &self.store.settings().delivery_queue_url,
            Lane::Slow => &self.store.settings().slow_queue_url,
        }
    }
}

fn entry((parcel, delay): (Parcel, Millis)) -> Result<Entry, StoreError> {
    let group = parcel.webhooks().next().cloned().ok_or(StoreError::Unreadable("queue message"))?;
    Ok(Entry { body: parcel.encode()?, group, delay_seconds: delay_seconds(delay) })
}

/// SQS counts whole seconds. Rounding down keeps a schedule's wait, to which jitter was added, within its bounds.
fn delay_seconds(delay: Millis) -> Option<i32> {
    i32::try_from((delay / SECOND).min(LONGEST_DELAY_SECONDS)).ok().filter(|seconds| *seconds > 0)
}
