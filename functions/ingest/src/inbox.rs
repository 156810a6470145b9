//! Reads the inbox queue.

use std::error::Error;

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent, SqsMessage};
use tidings_domain::event::{MAX_DELIVERIES, Matched};
use tidings_domain::source::{Intake, Origin, inbox};
use tidings_store::Store;

/// Publishes the events in a batch of messages. What cannot be read becomes a `tidings.rejected` event, so only a
/// fault of ours or of AWS leaves a message in the queue.
pub async fn read_inbox(store: &Store, batch: SqsEvent) -> SqsBatchResponse {
    let mut response = SqsBatchResponse::default();
    if let Err(error) = publish(store, &batch.records).await {
        tracing::error!(%error, "messages stay in the inbox");
        // Those whose events were stored all the same come back as duplicates.
        batch.records.into_iter().filter_map(|message| message.message_id).for_each(|id| response.add_failure(id));
    }
    response
}

/// The messages are published together where they can be, since they then share their calls to AWS.
async fn publish(store: &Store, messages: &[SqsMessage]) -> Result<(), Box<dyn Error + Send + Sync>> {
    let matcher = store.webhooks().matcher().await?;
    let mut events: Vec<Matched> = Vec::new();
    for message in messages {
        let body = message.body.as_deref().unwrap_or_default().as_bytes();
        let message_id = message.message_id.as_deref().ok_or("a message has no id")?;
        let sent = message.attributes.get("SentTimestamp").and_then(|millis| millis.parse().ok());
        let found = inbox::events(body, message_id, sent);
        for group in Intake::new(found, body, Origin::Inbox { message_id }, &matcher, store.clock().now()) {
            let group = group?;
            if !group.rejected.is_empty() {
                tracing::warn!(message_id, count = group.rejected.len(), "events were kept as tidings.rejected");
            }
            events.extend(group.accepted.events);
            events.extend(group.rejected.into_iter().map(|(_, stand_in)| stand_in));
            if events.iter().map(|matched| matched.webhooks.len()).sum::<usize>() >= MAX_DELIVERIES {
                store.publish(&std::mem::take(&mut events)).await?;
            }
        }
    }
    store.publish(&events).await?;
    Ok(())
}
