//! The inbox: its envelopes, its repeats, and what it cannot read.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde_json::{Value, json};
use tidings_infra::{Answer, Fault, Function, Hook};

use super::{bodies, start, watch_rejections, with_added};
use crate::support::{Receiver, TestStack};

pub const INBOX: &str = "InboxQueue";

pub fn event_bridge(id: &str, detail: &Value) -> String {
    json!({"version": "0", "id": id, "detail-type": "Sign In", "source": "shop", "time": "2026-03-02T09:30:00Z", "detail": detail})
        .to_string()
}

fn sns(id: &str, message: &str) -> String {
    json!({"Type": "Notification", "MessageId": id, "Message": message, "Timestamp": "2026-03-02T09:30:05.000Z"})
        .to_string()
}

#[tokio::test]
async fn events_come_plain_from_eventbridge_or_from_sns_and_a_repeat_is_a_duplicate() {
    let (stack, receiver) = start().await;
    let bridged = event_bridge("b1", &json!({"user": "Zoë"}));
    let plain = "{\"id\": \"p1\", \"time\": 1, \"score\": 2.50}";
    let messages = [plain.into(), bridged.clone(), sns("s1", &bridged), sns("s2", "[{\"n\": 1.0}, {\"time\": 7}]")];
    for message in messages.iter().chain(&messages) {
        stack.inject(INBOX, message).await.unwrap();
        stack.settle().await;
    }
    let expected = [
        with_added(r#""event_type":"Sign In""#, &bridged),
        plain.into(),
        r#"{"id":"s2","time":"2026-03-02T09:30:05.000Z","n": 1.0}"#.into(),
        r#"{"id":"s2-1","time": 7}"#.into(),
    ];
    assert_eq!(bodies(&stack, &receiver).await, expected);
}

#[tokio::test]
async fn a_message_without_an_id_that_the_queue_hands_over_again_is_a_duplicate() {
    let has_died = Arc::new(AtomicBool::new(false));
    let died = has_died.clone();
    let dies_after_storing = Hook::new(move |call, next| {
        let dies = call.function == Function::Ingest && call.operation == "BatchWriteItem" && !died.swap(true, SeqCst);
        async move { Some(next.run(&call).await).filter(|_| !dies).ok_or(Fault::Crash) }
    });
    let stack = TestStack::with(|options| options.hook = Some(dies_after_storing)).await;
    let receiver = Receiver::start().await;
    stack.webhook(&receiver.url(), json!({})).await;
    stack.inject(INBOX, "{}").await.unwrap();
    stack.drain().await;
    assert_eq!((has_died.load(SeqCst), receiver.count()), (true, 1));

    stack.inject(INBOX, "{}").await.unwrap();
    assert_eq!(bodies(&stack, &receiver).await.len(), 2, "another message with the same text is another event");
}

#[tokio::test]
async fn what_cannot_be_read_is_kept_as_an_event_and_not_in_the_fault_queue() {
    let (stack, receiver) = start().await;
    let watcher = watch_rejections(&stack).await;
    for message in ["hello".into(), sns("s1", "ALARM: disk full"), "{\"id\": \"good\"}\n{\"id\":".into()] {
        stack.inject(INBOX, message).await.unwrap();
    }
    stack.drain().await;
    let original = |request: &crate::support::Received| request.json()["data"]["original"].as_str().unwrap().to_owned();
    let mut originals: Vec<_> = watcher.requests().iter().map(original).collect();
    originals.sort();
    assert_eq!(originals, ["ALARM: disk full", "hello", "{\"id\":"]);
    assert_eq!((receiver.ids(), stack.depth("InboxFaultQueue").await.unwrap().total()), (vec!["good".to_owned()], 0));
}

#[tokio::test]
async fn a_lasting_fault_of_ours_moves_the_message_whole_to_the_fault_queue() {
    let denied = Hook::new(|call, next| async move {
        let is_denied = call.function == Function::Ingest && call.operation == "BatchWriteItem";
        Ok(if is_denied { Answer::error(400, "AccessDeniedException", "injected") } else { next.run(&call).await })
    });
    let stack = TestStack::with(|options| options.hook = Some(denied)).await;
    stack.inject(INBOX, "{\"id\": \"e1\"}").await.unwrap();
    stack.drain().await;
    assert_eq!(stack.peek("InboxFaultQueue").await.unwrap()[0].body, "{\"id\": \"e1\"}");
}
