//! Tidings that is fed its own deliveries comes to rest.

use reqwest::Method;
use serde_json::json;

use super::inbox::{INBOX, event_bridge};
use super::{Source, wanting};
use crate::support::{EVENTS, Received, Receiver, Reply, TestStack};

/// Hands each delivery to `relay` until no more come, and gives their number.
async fn go_round(stack: &TestStack, receiver: &Receiver, relay: impl AsyncFn(usize, &Received)) -> usize {
    for round in 0..100 {
        stack.settle().await;
        let Some(request) = receiver.requests().into_iter().nth(round) else { return round };
        relay(round, &request).await;
    }
    panic!("the loop goes on");
}

#[tokio::test]
async fn a_webhook_that_calls_a_source_or_publishing_is_not_sent_what_it_brought() {
    let (stack, bystander) = (TestStack::start().await, Receiver::start().await);
    stack.webhook(&bystander.url(), json!({})).await;
    let source = Source::create(&stack, "json", json!({"store": "failures"})).await;
    let unstored = format!("{EVENTS}?store=failures");
    for (path, secret) in [(&source.path, source.secret.as_str()), (&unstored, stack.admin_key())] {
        let headers = json!([{"key": "Authorization", "value": format!("Bearer {secret}")}]);
        stack.webhook(&format!("{}{path}", stack.url()), json!({"headers": headers})).await;
    }
    stack.publish_ids(["e1"]).await;
    stack.settle().await;
    // The event, its return through each webhook, and one more round if the two had not yet been seen feeding.
    assert!((3..=5).contains(&bystander.count()), "{}", bystander.count());
}

#[tokio::test]
async fn a_webhook_whose_events_come_back_with_new_ids_goes_round_once() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    stack.webhook(&receiver.url(), json!({})).await;
    stack.publish_ids(["e1"]).await;
    let with_a_new_id = async |_, request: &Received| {
        let mark = request.header("tidings-webhook").unwrap();
        Reply::to(stack.request(Method::POST, EVENTS).header("tidings-webhook", mark).body("{}")).await.expect(202);
    };
    assert_eq!(go_round(&stack, &receiver, with_a_new_id).await, 1);
}

#[tokio::test]
async fn an_unstored_event_that_keeps_coming_back_is_stored_and_so_ends() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    stack.webhook(&receiver.url(), json!({})).await;
    let path = format!("{EVENTS}?store=failures");
    stack.post(&path, json!({"id": "e1"})).await.expect(202);
    let without_headers = async |_, request: &Received| drop(stack.post(&path, request.text()).await.expect(202));
    assert_eq!(go_round(&stack, &receiver, without_headers).await, 17);
}

#[tokio::test]
async fn a_rule_that_wraps_each_delivery_anew_ends_even_if_rejections_are_sent_round_too() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    stack.webhook(&receiver.url(), json!({})).await;
    stack.webhook(&receiver.url(), wanting("tidings.rejected")).await;
    stack.publish_ids(["e1"]).await;
    let through_the_bus = async |round, request: &Received| {
        stack.inject(INBOX, event_bridge(&format!("round-{round}"), &request.json())).await.unwrap();
    };
    // The event and its wrapping, then the rejection of the second wrapping and its own.
    assert_eq!(go_round(&stack, &receiver, through_the_bus).await, 4);
}
