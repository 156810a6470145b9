//! The delivery queues' own dead-letter queue, where SQS puts what the sender failed on again and again.

use aws_sdk_sqs::types::DeleteMessageBatchRequestEntry;

use super::{Delivery, Parcel, Queues};
use crate::StoreError;

/// Longer than a tick spends on this queue, so that it meets no message twice, and shorter than the wait for the next.
const HIDDEN_SECONDS: i32 = 45;

/// A message in the fault queue.
pub struct Stranded {
    /// `None` if the message cannot be read.
    pub parcel: Option<Parcel>,
    #[deprecated(note = "use `parcel`: this is `None` for a message of several deliveries")]
    pub delivery: Option<Delivery>,
    receipt: String,
}

impl Queues<'_> {
    /// Up to ten stranded messages. Those not removed come back.
    pub async fn receive_stranded(self) -> Result<Vec<Stranded>, StoreError> {
        let call = self.store.inner.sqs.receive_message().queue_url(&self.store.settings().fault_queue_url);
        // Without a wait SQS asks only some of its servers, and can miss the few messages that there are.
        let call = call.max_number_of_messages(10).visibility_timeout(HIDDEN_SECONDS).wait_time_seconds(1);
        let answer = Box::pin(call.send()).await.map_err(StoreError::of("ReceiveMessage"))?;
        let stranded = answer.messages.into_iter().flatten().filter_map(|message| {
            let parcel = message.body.and_then(|body| Parcel::decode(body).ok());
            let delivery = parcel.as_ref().and_then(Parcel::only_delivery);
            #[expect(deprecated)]
            Some(Stranded { parcel, delivery, receipt: message.receipt_handle? })
        });
        Ok(stranded.collect())
    }

    /// Removes up to ten messages. One that stays is only recorded a second time, over the first.
    pub async fn remove_stranded(self, messages: Vec<Stranded>) -> Result<(), StoreError> {
        let entries = messages.into_iter().enumerate().filter_map(|(index, message)| {
            DeleteMessageBatchRequestEntry::builder().id(index.to_string()).receipt_handle(message.receipt).build().ok()
        });
        let entries: Vec<_> = entries.collect();
        if entries.is_empty() {
            return Ok(());
        }
        let call = self.store.inner.sqs.delete_message_batch().queue_url(&self.store.settings().fault_queue_url);
        Box::pin(call.set_entries(Some(entries)).send()).await.map(drop).map_err(StoreError::of("DeleteMessageBatch"))
    }
}
