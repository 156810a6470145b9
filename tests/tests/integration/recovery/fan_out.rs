//! A large event that matches many webhooks.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures::future::join_all;
use tidings_infra::{Function, Hook};

use super::*;

const WEBHOOK_COUNT: usize = 120;
const EVENT_BYTES: usize = 64 << 10;

async fn published_to_many(workers: bool) -> (TestStack, Receiver, Vec<String>, usize) {
    let sent_by_ingest = Arc::new(AtomicUsize::new(0));
    let sent = sent_by_ingest.clone();
    let hook = Hook::new(move |call, next| {
        sent.fetch_add(if call.function == Function::Ingest { call.body.len() } else { 0 }, Ordering::SeqCst);
        async move { Ok(next.run(&call).await) }
    });
    let stack = TestStack::with(|options| (options.hook, options.workers) = (Some(hook), workers)).await;
    let receiver = Receiver::start().await;
    let urls: Vec<_> = (0..WEBHOOK_COUNT).map(|number| format!("{}/{number}", receiver.url())).collect();
    let changes = |number: usize| if number.is_multiple_of(50) { at_rate(10.0) } else { json!({}) };
    let ids = join_all(urls.iter().enumerate().map(|(number, url)| stack.webhook(url, changes(number)))).await;
    let receipt =
        stack.publish(json!({"id": "large", "time": 1_766_300_000_000_i64, "x": "x".repeat(EVENT_BYTES)})).await;
    assert_eq!(receipt["events"][0]["matched"], WEBHOOK_COUNT);
    (stack, receiver, ids, sent_by_ingest.load(Ordering::SeqCst))
}

#[tokio::test]
async fn ingest_queues_a_few_copies_and_every_webhook_gets_the_event_once() {
    let (stack, receiver, _, sent_by_ingest) = published_to_many(true).await;
    receiver.wait_for(WEBHOOK_COUNT).await;
    stack.settle().await;

    assert!(sent_by_ingest < 4 * EVENT_BYTES, "ingest sent {sent_by_ingest} bytes");
    let paths: std::collections::BTreeSet<_> = receiver.requests().into_iter().map(|request| request.path).collect();
    assert_eq!((paths.len(), receiver.count()), (WEBHOOK_COUNT, WEBHOOK_COUNT));
    assert!(receiver.requests().iter().all(|request| request.json()["x"].as_str().unwrap().len() == EVENT_BYTES));
}

#[tokio::test]
async fn a_shared_copy_that_our_own_faults_set_aside_becomes_a_letter_for_each_webhook() {
    let (stack, _receiver, ids, _) = published_to_many(false).await;
    for message in stack.peek("DeliveryQueue").await.unwrap() {
        stack.inject("FaultQueue", message.body).await.unwrap();
    }

    stack.tick().await.unwrap();

    for id in ids {
        stack.get(&format!("{WEBHOOKS}/{id}/deadletters/large")).await.expect(200);
    }
}
