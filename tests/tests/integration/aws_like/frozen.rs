//! What an instance keeps between invocations goes stale by the wall clock, though its monotonic clock stood still.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use reqwest::Method;
use serde_json::json;
use tidings_infra::{Answer, AwsLike, Hook};

use crate::console::browser::new_key;
use crate::support::{EVENTS, Receiver, Reply, TestStack};

/// Enough that, even on a loaded machine, some invocations are too short to outlast a cache by themselves.
const ROUNDS: usize = 4;

fn one_instance() -> AwsLike {
    AwsLike { instances: 1, ..AwsLike::default() }
}

async fn publish_with(stack: &TestStack, key: &str) -> u16 {
    Reply::to(stack.anonymous(Method::POST, EVENTS).bearer_auth(key).body("{}")).await.status
}

#[tokio::test]
async fn a_key_that_was_revoked_while_ingest_was_frozen_is_refused() {
    let stack = TestStack::aws_like(one_instance()).await;
    for _ in 0..ROUNDS {
        let created = new_key(&stack, "publish").await;
        let (id, key) = (created["id"].as_str().unwrap(), created["key"].as_str().unwrap());
        assert_eq!(publish_with(&stack, key).await, 202);
        stack.delete(&format!("/config/v1.0/apikeys/{id}")).await.expect(204);
        assert_eq!(publish_with(&stack, key).await, 401);
    }
}

#[tokio::test]
async fn a_webhook_that_was_created_while_ingest_was_frozen_is_matched() {
    let (stack, receiver) = (TestStack::aws_like(one_instance()).await, Receiver::start().await);
    for webhooks in 0..ROUNDS {
        assert_eq!(stack.publish_ids([webhooks]).await["events"][0]["matched"], webhooks);
        stack.webhook(&receiver.url(), json!({})).await;
    }
}

#[tokio::test]
async fn a_url_that_was_changed_while_the_sender_was_frozen_is_called() {
    let (stack, receiver) = (TestStack::aws_like(one_instance()).await, Receiver::start().await);
    let id = stack.webhook(&receiver.url(), json!({})).await;
    for round in 0..ROUNDS {
        stack.change_webhook(&id, json!({"urls": [format!("{}/{round}", receiver.url())]})).await;
        stack.publish_ids([round]).await;
        stack.settle().await;
        assert_eq!(receiver.requests()[round].path, format!("/hook/{round}"));
    }
}

#[tokio::test]
async fn an_admin_key_that_was_changed_five_frozen_minutes_ago_is_refused() {
    let changed = Arc::new(AtomicBool::new(false));
    let is_changed = changed.clone();
    let new_secret = Hook::new(move |call, next| {
        let is_new = is_changed.load(Ordering::SeqCst) && call.json()["SecretId"] == "AdminKeySecret";
        async move { Ok(if is_new { Answer::ok(&json!({"SecretString": "new"})) } else { next.run(&call).await }) }
    });
    let configure = (Some(one_instance()), Some(new_secret));
    let stack = TestStack::with(|options| (options.aws_like, options.hook) = configure).await;
    assert_eq!(publish_with(&stack, stack.admin_key()).await, 202);

    changed.store(true, Ordering::SeqCst);
    stack.advance(Duration::from_secs(300));

    assert_eq!(publish_with(&stack, stack.admin_key()).await, 401);
    assert_eq!(publish_with(&stack, "new").await, 202);
}
