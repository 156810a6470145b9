//! Signatures, checked by the Standard Webhooks project's own library.

use std::time::Duration;

use serde_json::{Value, json};
use standardwebhooks::Webhook as Verifier;

use super::{deliver, send_test};
use crate::support::{Received, Receiver, TestStack, WEBHOOKS};

fn verifier(answer: Value) -> Verifier {
    Verifier::new(answer["key"].as_str().unwrap()).unwrap()
}

async fn current_key(stack: &TestStack, id: &str) -> Verifier {
    verifier(stack.get(&format!("{WEBHOOKS}/{id}/secret")).await.expect(200))
}

async fn rotate(stack: &TestStack, id: &str, request: Value) -> Verifier {
    stack.post(&format!("{WEBHOOKS}/{id}/secret/rotate"), request).await.expect(200);
    current_key(stack, id).await
}

/// Like the library's `verify`, which cannot be used once a test's clock is more than five minutes ahead.
fn is_signed_by(key: &Verifier, request: &Received) -> bool {
    let timestamp = request.header("webhook-timestamp").unwrap().parse().unwrap();
    let expected = key.sign(request.header("webhook-id").unwrap(), timestamp, &request.body).unwrap();
    request.header("webhook-signature").unwrap().split(' ').any(|signature| signature == expected)
}

#[tokio::test]
async fn first_tries_retries_redeliveries_and_tests_all_verify() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(500).await);
    let id = stack.webhook(&receiver.url(), json!({"delivery": {"retrySchedule": [5]}})).await;
    stack.publish("{\"id\":\"e.1\", \"mood\":\"😀 \\ud83d\\ude00 \u{ffff}\",\"n\":2.50}").await;
    stack.drain().await;
    receiver.answer(200);
    stack.flush(&id).await;
    let report = send_test(&stack, &id).await;

    let requests = receiver.requests();
    let ids: Vec<_> = requests.iter().map(|request| request.header("webhook-id").unwrap()).collect();
    assert_eq!(ids, ["e.1", "e.1", "e.1", report["requestID"].as_str().unwrap()]);
    assert_eq!(requests[2].json()["deadletter"], true);
    assert_ne!(requests[0].header("webhook-timestamp"), requests[1].header("webhook-timestamp"));
    let key = current_key(&stack, &id).await;
    let anothers_key = current_key(&stack, &stack.webhook(&receiver.url(), json!({})).await).await;
    for request in &requests {
        key.verify(&request.body, &request.headers).unwrap();
        assert!(anothers_key.verify(&request.body, &request.headers).is_err());
    }
}

#[tokio::test]
async fn after_a_rotation_to_a_given_key_both_keys_verify_even_across_an_edit() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let id = stack.webhook(&receiver.url(), json!({})).await;
    deliver(&stack, "before").await;
    let old = current_key(&stack, &id).await;
    let given = json!({"key": format!("whsec_{}", "AbCd".repeat(8))});
    rotate(&stack, &id, given.clone()).await;
    deliver(&stack, "rotated").await;
    stack.change_webhook(&id, json!({"name": "Renamed"})).await;
    deliver(&stack, "edited").await;

    let verified_by = |key: Verifier| -> Vec<_> {
        receiver.requests().iter().map(|request| key.verify(&request.body, &request.headers).is_ok()).collect()
    };
    assert_eq!(verified_by(old), [true, true, true]);
    assert_eq!(verified_by(verifier(given)), [false, true, true]);
}

#[tokio::test]
async fn two_rotations_in_a_row_each_have_their_full_overlap() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let id = stack.webhook(&receiver.url(), json!({})).await;
    let hours = |count: u64| Duration::from_secs(count * 3600);
    let first = current_key(&stack, &id).await;
    let second = rotate(&stack, &id, json!({})).await;
    stack.advance(hours(10));
    let keys = [first, second, rotate(&stack, &id, json!({})).await];

    for (wait, signers) in
        [(13, [true, true, true]), (1, [false, true, true]), (9, [false, true, true]), (1, [false, false, true])]
    {
        stack.advance(hours(wait));
        deliver(&stack, &format!("e{}", receiver.count())).await;
        let request = receiver.requests().pop().unwrap();
        assert_eq!(keys.each_ref().map(|key| is_signed_by(key, &request)), signers, "{}", request.id());
    }
}
