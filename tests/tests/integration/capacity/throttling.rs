//! Throttling is waited out, and only deliveries may go by a stale configuration.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use reqwest::Method;
use serde_json::json;
use tidings_infra::{Answer, Call, Function, Hook};

use super::is_on;
use crate::support::{EVENTS, Receiver, Reply, TestStack, until};

/// The SDK tries a call four times by itself.
const MORE_THAN_THE_SDK_TRIES: usize = 10;

fn throttled() -> Answer {
    Answer::error(400, "ProvisionedThroughputExceededException", "slow down")
}

/// A stack on which `function`'s calls to the configuration table are throttled while the flag is set.
async fn with_throttled_configuration(function: Function) -> (TestStack, Arc<AtomicBool>) {
    let throttling = Arc::new(AtomicBool::new(false));
    let is_throttling = throttling.clone();
    let hook = Hook::new(move |call, next| {
        let refuse = is_throttling.load(SeqCst) && call.function == function && is_on(&call, "ConfigTable");
        async move { Ok(if refuse { throttled() } else { next.run(&call).await }) }
    });
    (TestStack::with(|options| options.hook = Some(hook)).await, throttling)
}

/// A stack that gives `answer` to the first calls that `chosen` picks.
async fn with_first_calls_refused(count: usize, answer: Answer, chosen: fn(&Call) -> bool) -> TestStack {
    let refused = AtomicUsize::new(0);
    let hook = Hook::new(move |call, next| {
        let refusal = (chosen(&call) && refused.fetch_add(1, SeqCst) < count).then(|| answer.clone());
        async move { Ok(if let Some(refusal) = refusal { refusal } else { next.run(&call).await }) }
    });
    TestStack::with(|options| options.hook = Some(hook)).await
}

#[tokio::test]
async fn a_publish_outlasts_the_throttling_of_any_of_its_calls() {
    let choices: [fn(&Call) -> bool; 5] = [
        |call| call.function == Function::Ingest && call.operation == "GetSecretValue",
        |call| call.function == Function::Ingest && call.operation == "GetItem",
        |call| call.function == Function::Ingest && call.operation == "BatchGetItem",
        |call| call.function == Function::Ingest && call.operation == "BatchWriteItem",
        |call| call.function == Function::Ingest && call.operation == "SendMessageBatch",
    ];
    let publish = async |chosen| {
        let answer = Answer::error(400, "ThrottlingException", "slow down");
        let stack = with_first_calls_refused(MORE_THAN_THE_SDK_TRIES, answer, chosen).await;
        let receiver = Receiver::start().await;
        stack.webhook(&receiver.url(), json!({})).await;
        stack.publish_ids(["a"]).await;
        stack.settle().await;
        assert_eq!(receiver.ids(), ["a"]);
    };
    futures::future::join_all(choices.map(publish)).await;
}

#[tokio::test]
async fn a_batch_write_goes_on_while_it_gets_anything_done() {
    let hook = Hook::new(|call, next| async move {
        if call.operation != "BatchWriteItem" {
            return Ok(next.run(&call).await);
        }
        let mut request = call.json();
        let (table, writes) = request["RequestItems"].as_object_mut().unwrap().iter_mut().next().unwrap();
        let left = json!({table: writes.as_array_mut().unwrap().split_off(1)});
        next.run(&call.with_json(&request)).await;
        Ok(Answer::ok(&json!({"UnprocessedItems": left})))
    });
    let stack = TestStack::with(|options| options.hook = Some(hook)).await;
    assert_eq!(stack.publish_ids(0..9).await["accepted"], 9);
}

#[tokio::test]
async fn a_cached_webhook_gets_deliveries_for_a_minute_of_throttling_and_then_they_are_postponed() {
    let (stack, throttling) = with_throttled_configuration(Function::Sender).await;
    let (old, new) = (Receiver::start().await, Receiver::start().await);
    let id = stack.webhook(&old.url(), json!({})).await;
    stack.publish_ids(["before"]).await;
    stack.settle().await;

    throttling.store(true, SeqCst);
    stack.change_webhook(&id, json!({"urls": [new.url()]})).await;
    stack.publish_ids(["during"]).await;
    stack.settle().await;
    assert_eq!(old.ids(), ["before", "during"]);

    stack.advance(Duration::from_secs(60));
    stack.publish_ids(["late"]).await;
    until("the delivery to be postponed", async || stack.logs().contains("deliveries are postponed")).await;
    assert!(stack.logs().contains("GetItem was throttled"));
    throttling.store(false, SeqCst);
    // Far less than the 6 minutes for which a message left in its queue is hidden.
    stack.advance(Duration::from_secs(15));
    new.wait_for(1).await;
    assert_eq!((old.count(), new.ids()), (2, vec!["late".to_owned()]));
}

#[tokio::test]
async fn a_revoked_key_is_never_accepted_from_the_cache() {
    let (stack, throttling) = with_throttled_configuration(Function::Ingest).await;
    let key = stack.post("/config/v1.0/apikeys", json!({"name": "App", "scopes": ["publish"]})).await.expect(200);
    let publish =
        || Reply::to(stack.anonymous(Method::POST, EVENTS).bearer_auth(key["key"].as_str().unwrap()).body("{}"));
    publish().await.expect(202);

    throttling.store(true, SeqCst);
    stack.delete(&format!("/config/v1.0/apikeys/{}", key["id"].as_str().unwrap())).await.expect(204);
    publish().await.expect(503);

    throttling.store(false, SeqCst);
    publish().await.expect(401);
}

#[tokio::test]
async fn a_throttled_transaction_is_logged_as_throttled_and_not_as_a_conflict() {
    let reasons =
        "Transaction cancelled, please refer cancellation reasons for specific reasons [ThrottlingError, None]";
    let answer = Answer::error(400, "TransactionCanceledException", reasons);
    let stack = with_first_calls_refused(usize::MAX, answer, |call| call.operation == "TransactWriteItems").await;
    stack.post("/config/v1.0/apikeys", json!({"name": "App", "scopes": ["read"]})).await.expect(503);
    assert!(stack.logs().contains("TransactWriteItems was throttled"));
}
