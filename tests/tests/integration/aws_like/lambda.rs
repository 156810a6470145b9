//! Instances and event sources behave as Lambda's do.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use serde_json::json;
use tidings_domain::clock::{MINUTE, Millis};
use tidings_infra::{AwsLike, Fault, Function, Hook, Service};

use crate::support::{EVENTS, Receiver, TestStack, WEBHOOKS, until};

#[tokio::test]
async fn every_function_has_several_instances_each_with_caches_of_its_own() {
    let secrets_read = Arc::new(Function::ALL.map(|_| AtomicUsize::new(0)));
    let counts = secrets_read.clone();
    let count_secrets = Hook::new(move |call, next| {
        counts[call.function as usize]
            .fetch_add(usize::from(call.service == Service::SecretsManager), Ordering::SeqCst);
        async move { Ok(next.run(&call).await) }
    });
    let mode = Some(AwsLike { instances: 3, ..AwsLike::default() });
    let stack = TestStack::with(|options| (options.aws_like, options.hook) = (mode, Some(count_secrets))).await;
    let receiver = Receiver::start().await;
    let id = stack.webhook(&receiver.url(), json!({})).await;

    for round in 0..6 {
        stack.publish_ids([round]).await;
        stack.settle().await;
        stack.get(&format!("{WEBHOOKS}/{id}")).await.expect(200);
        stack.get(&format!("{WEBHOOKS}/{id}/deadletters/flush")).await.expect(200);
    }

    assert_eq!(receiver.count(), 6);
    // Each instance reads each secret that its function needs once.
    for (function, secrets) in Function::ALL.into_iter().zip([1, 1, 2, 2]) {
        let usage = stack.function_usage(function);
        assert!(usage.invocations >= 6 && usage.cold_starts == 3, "{function:?}: {usage:?}");
        assert_eq!(secrets_read[function as usize].load(Ordering::SeqCst), 3 * secrets, "{function:?}");
    }
}

#[tokio::test]
async fn an_invocation_that_dies_leaves_the_next_a_cold_instance() {
    let must_die = Arc::new(AtomicBool::new(false));
    let order = must_die.clone();
    let die_once = Hook::new(move |call, next| {
        let dies = order.swap(false, Ordering::SeqCst);
        async move { if dies { Err(Fault::Crash) } else { Ok(next.run(&call).await) } }
    });
    let mode = Some(AwsLike { instances: 1, ..AwsLike::default() });
    let stack = TestStack::with(|options| (options.aws_like, options.hook) = (mode, Some(die_once))).await;
    stack.publish_ids(["cold"]).await;

    must_die.store(true, Ordering::SeqCst);
    stack.post(EVENTS, json!({"id": "warm"})).await.expect(503);
    assert_eq!(stack.function_usage(Function::Ingest).cold_starts, 1);
    stack.publish_ids(["cold-again"]).await;
    assert_eq!(stack.function_usage(Function::Ingest).cold_starts, 2);
}

/// A stack whose sender never returns, with more messages queued than its event source can take, and a time
/// before that source started.
async fn stuck_senders(concurrency: Option<usize>) -> (TestStack, Millis) {
    let hang = Hook::new(|call, next| async move {
        if call.function == Function::Sender { std::future::pending().await } else { Ok(next.run(&call).await) }
    });
    let mut stack = TestStack::with(|options| options.workers = false).await;
    stack.webhook(&Receiver::start().await.url(), json!({})).await;
    // 700 messages, each a parcel of ten.
    for first in (0..7000).step_by(1000) {
        stack.publish_ids(first..first + 1000).await;
    }
    let mode = Some(AwsLike { concurrency, ..AwsLike::default() });
    let began = stack.clock().now();
    stack.restart_with(|options| (options.aws_like, options.hook, options.workers) = (mode, Some(hang), true)).await;
    (stack, began)
}

async fn assert_senders_stop_at(stack: &TestStack, most: usize) {
    let most_running = || stack.function_usage(Function::Sender).most_running;
    until("the event source to scale out", async || {
        stack.advance(Duration::from_secs(5));
        most_running() >= most
    })
    .await;
    stack.advance(Duration::from_secs(60));
    // Time in which a source with no ceiling would add more.
    tokio::time::sleep(Duration::from_millis(500)).await;
    assert_eq!(most_running(), most);
}

#[tokio::test]
async fn an_event_source_starts_at_five_adds_300_a_minute_and_stops_at_the_templates_concurrency() {
    let (stack, began) = stuck_senders(None).await;
    until("a few more than five senders", async || {
        let running = stack.function_usage(Function::Sender).most_running as i64;
        assert!(running <= 5 + 300 * (stack.clock().now() - began) / MINUTE, "{running} at once");
        running >= 12
    })
    .await;
    assert_senders_stop_at(&stack, 50).await;
}

#[tokio::test]
async fn an_event_sources_concurrency_can_be_chosen() {
    assert_senders_stop_at(&stuck_senders(Some(5)).await.0, 5).await;
}
