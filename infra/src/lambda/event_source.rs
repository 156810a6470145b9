//! The SQS event source: hands a queue's messages to a function in batches, and deletes those that it handled.

use std::{collections::HashSet, sync::Arc, time::Duration};

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent, SqsMessage};
use tokio_util::task::TaskTracker;

use super::{functions::Functions, scaling::Slots};
use crate::{
    aws::{
        Aws, REGION,
        sqs::{Hiding, Message},
    },
    template::EventSource,
};

const LONG_POLL: Duration = Duration::from_secs(20);
const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(1);

/// Feeds the function until this future is dropped. Batches that have begun run on in `tasks`.
pub(crate) async fn feed(
    source: EventSource,
    mut slots: Slots,
    aws: Arc<Aws>,
    functions: Arc<Functions>,
    tasks: TaskTracker,
) {
    let source = Arc::new(source);
    while let Some(slot) = slots.take().await {
        let received = aws.sqs.receive(&source.queue, source.batch_size, Hiding::UntilSettled, LONG_POLL).await;
        slots.scale_in_if_quiet();
        match received {
            Ok(messages) if messages.is_empty() => {}
            Ok(messages) => {
                let (source, aws, functions) = (source.clone(), aws.clone(), functions.clone());
                tasks.spawn(async move {
                    hand_over(messages, &source, &aws, &functions).await;
                    drop(slot);
                });
            }
            Err(error) => {
                tracing::error!(queue = source.queue, %error, "cannot receive messages");
                tokio::time::sleep(PAUSE_AFTER_ERROR).await;
            }
        }
    }
}

async fn hand_over(messages: Vec<Message>, source: &EventSource, aws: &Aws, functions: &Functions) {
    let receipts: Vec<_> = messages.iter().map(|message| (message.id.clone(), message.receipt())).collect();
    let mut event = SqsEvent::default();
    event.records = messages.into_iter().map(|message| record(message, &source.queue)).collect();
    let response = functions.handle_batch(source.function, event).await;
    let (done, failed) = sort_out(receipts, response, source.reports_failures);
    if let Err(error) = aws.sqs.settle(&source.queue, done, failed).await {
        tracing::error!(queue = source.queue, %error, "cannot delete handled messages, so they will be repeated");
    }
}

fn record(message: Message, queue: &str) -> SqsMessage {
    let mut record = SqsMessage::default();
    record.receipt_handle = Some(message.receipt().handle());
    record.attributes = message.attributes();
    record.message_id = Some(message.id);
    record.body = Some(message.body);
    record.event_source = Some("aws:sqs".to_owned());
    record.event_source_arn = Some(format!("arn:aws:sqs:{REGION}:000000000000:{queue}"));
    record.aws_region = Some(REGION.to_owned());
    record
}

/// Parts a batch, given with its message ids, into the done and the failed, as Lambda reads a function's response.
fn sort_out<T>(
    batch: Vec<(String, T)>,
    response: Option<SqsBatchResponse>,
    reports_failures: bool,
) -> (Vec<T>, Vec<T>) {
    let reported = response.map(|response| {
        let failures = response.batch_item_failures.into_iter().filter(|_| reports_failures);
        failures.map(|failure| failure.item_identifier).collect::<HashSet<_>>()
    });
    // An id that is not in the batch fails all of it, as the death of the invocation does.
    let reported = reported.filter(|ids| ids.iter().all(|id| batch.iter().any(|(known, _)| known == id)));
    let (mut done, mut failed) = (Vec::new(), Vec::new());
    for (id, item) in batch {
        if reported.as_ref().is_none_or(|ids| ids.contains(&id)) { &mut failed } else { &mut done }.push(item);
    }
    (done, failed)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sorted(reported: Option<&[&str]>, reports_failures: bool) -> (Vec<u8>, Vec<u8>) {
        let response = reported.map(|ids| {
            let mut response = SqsBatchResponse::default();
            ids.iter().for_each(|id| response.add_failure(*id));
            response
        });
        sort_out(vec![("a".to_owned(), 1), ("b".to_owned(), 2)], response, reports_failures)
    }

    #[test]
    fn only_the_reported_messages_fail() {
        assert_eq!(sorted(Some(&[]), true), (vec![1, 2], vec![]));
        assert_eq!(sorted(Some(&["b"]), true), (vec![1], vec![2]));
    }

    #[test]
    fn a_death_or_an_unknown_id_fails_the_whole_batch() {
        assert_eq!(sorted(None, true), (vec![], vec![1, 2]));
        assert_eq!(sorted(Some(&["c"]), true), (vec![], vec![1, 2]));
    }

    #[test]
    fn reported_failures_are_deleted_unless_the_template_asks_for_reports() {
        assert_eq!(sorted(Some(&["b"]), false), (vec![1, 2], vec![]));
    }
}
