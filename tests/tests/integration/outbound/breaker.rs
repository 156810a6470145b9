//! The breaker. Its trials follow the clock, which also runs by itself, so these tests bound the calls by the time
//! that passed.

use std::time::Duration;

use serde_json::json;
use tidings_domain::clock::SECOND;

use super::{deliver, reasons, send_test};
use crate::support::{Receiver, TestStack};

/// A webhook whose receiver has answered 503 to twenty deliveries.
async fn tripped() -> (TestStack, Receiver, String) {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(503).await);
    let id = stack.webhook(&receiver.url(), json!({})).await;
    assert_eq!(calls_for(&stack, &receiver, "trip", 20).await, 20);
    (stack, receiver, id)
}

/// Publishes `count` events, and counts the calls that they lead to.
async fn calls_for(stack: &TestStack, receiver: &Receiver, prefix: &str, count: usize) -> usize {
    let before = receiver.count();
    stack.publish_ids((0..count).map(|number| format!("{prefix}{number}"))).await;
    stack.settle().await;
    receiver.count() - before
}

#[tokio::test]
async fn after_twenty_failures_only_trials_call_and_nothing_is_lost() {
    let (stack, receiver, id) = tripped().await;
    let start = stack.clock().now();
    let calls = calls_for(&stack, &receiver, "open", 100).await;
    let trials_due = 1 + (stack.clock().now() - start) / (2 * SECOND);
    assert!(calls as i64 <= trials_due, "{calls} calls");

    let reasons = reasons(&stack, &id).await;
    let skipped = reasons.iter().filter(|reason| reason.starts_with("breaker: ")).count();
    assert_eq!((reasons.len(), skipped), (120, 100 - calls));
}

#[tokio::test]
async fn one_successful_trial_closes_it() {
    let (stack, receiver, _) = tripped().await;
    receiver.answer(200);
    stack.advance(Duration::from_secs(2));
    deliver(&stack, "trial").await;
    assert_eq!(calls_for(&stack, &receiver, "closed", 30).await, 30);
}

#[tokio::test]
async fn runs_and_tests_always_call() {
    let (stack, receiver, id) = tripped().await;
    for _ in 0..3 {
        assert_eq!(send_test(&stack, &id).await["statusCode"], 503);
        assert_eq!(stack.flush(&id).await["status"], "failed");
    }
    assert_eq!(receiver.count(), 26);
}

#[tokio::test]
async fn an_edit_closes_it() {
    let (stack, receiver, id) = tripped().await;
    stack.change_webhook(&id, json!({"name": "Mended"})).await;
    assert_eq!(calls_for(&stack, &receiver, "edited", 20).await, 20);
}

#[tokio::test]
async fn refusals_below_500_do_not_open_it() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(400).await);
    stack.webhook(&receiver.url(), json!({})).await;
    assert_eq!(calls_for(&stack, &receiver, "first", 25).await, 25);
    assert_eq!(calls_for(&stack, &receiver, "second", 25).await, 25);
}
