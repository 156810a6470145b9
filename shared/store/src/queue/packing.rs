//! How many deliveries go together: in one call, or in one message.

use serde::{Deserialize, Serialize};
use tidings_domain::webhook::Webhook;

use super::Lane;

/// How large a call or a parcel may grow. A delivery that is larger goes alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Packing {
    pub deliveries: usize,
    pub bytes: usize,
}

impl Packing {
    /// Fits SQS's 1 MiB even in base64.
    pub const LARGEST_MESSAGE: Self = Self { deliveries: usize::MAX, bytes: 700 << 10 };
    const ALONE: Self = Self { deliveries: 1, bytes: usize::MAX };
    /// For a webhook that takes a call for each event. SQS bills by 64 KB, and a sender gets ten messages at once.
    const UNBATCHED: Self = Self { deliveries: 10, bytes: 60 << 10 };

    /// What one call to the webhook may hold.
    pub fn of_call(webhook: &Webhook) -> Self {
        webhook.delivery.batch.as_ref().map_or(Self::ALONE, |batch| Self {
            deliveries: batch.max_events as usize,
            bytes: batch.max_bytes as usize,
        })
    }

    /// What one message may hold, for a webhook whose calls hold a `batch` or else one event.
    pub fn of_message(batch: Option<Self>, lane: Lane) -> Self {
        match (batch, lane) {
            (Some(batch), _) => Self { bytes: batch.bytes.min(Self::LARGEST_MESSAGE.bytes), ..batch },
            (None, Lane::Fast) => Self::UNBATCHED,
            // Ten full parcels of slow calls would not fit an invocation's time.
            (None, Lane::Slow) => Self::ALONE,
        }
    }

    /// Cuts `items` into lists within these bounds, keeping their order.
    pub fn chunks<T>(self, items: Vec<T>, size: impl Fn(&T) -> usize) -> Vec<Vec<T>> {
        let (mut chunks, mut bytes) = (Vec::<Vec<T>>::new(), 0);
        for item in items {
            let size = size(&item);
            bytes += size;
            match chunks.last_mut().filter(|last| last.len() < self.deliveries && bytes <= self.bytes) {
                Some(chunk) => chunk.push(item),
                None => {
                    chunks.push(vec![item]);
                    bytes = size;
                }
            }
        }
        chunks
    }
}
