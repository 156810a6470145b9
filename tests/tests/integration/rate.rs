//! `ratePerSecond`, held across many instances of the sender.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::{Value, json};
use tidings_store::queue::Delivery;

use crate::support::{Receiver, TestStack};

async fn limited_to(rate: Value) -> (TestStack, Receiver, String) {
    let stack = TestStack::with(|options| options.senders = 8).await;
    let receiver = Receiver::start().await;
    let id = stack.webhook(&receiver.url(), json!({"delivery": {"ratePerSecond": rate}})).await;
    (stack, receiver, id)
}

/// The deliveries in both queues, each with the time at which it comes back.
async fn waiting(stack: &TestStack) -> Vec<(i64, Delivery)> {
    let messages = [stack.peek("DeliveryQueue").await.unwrap(), stack.peek("SlowQueue").await.unwrap()];
    messages.into_iter().flatten().map(|it| (it.due.unwrap_or(0), Delivery::decode(it.body).unwrap())).collect()
}

#[tokio::test]
async fn eight_instances_share_one_sequence_of_turns() {
    let (stack, _receiver, _) = limited_to(json!(0.05)).await;
    stack.publish_ids(0..200).await;
    stack.settle().await;

    let waiting: Vec<_> = waiting(&stack).await.into_iter().map(|(_, delivery)| delivery).collect();
    let mut turns: Vec<_> = waiting.iter().map(|delivery| delivery.turn.unwrap().at).collect();
    turns.sort();

    assert!(turns.len() >= 195 && waiting.iter().all(|delivery| delivery.attempts == 0));
    assert!(turns.windows(2).all(|pair| pair[1] - pair[0] == 20_000), "{turns:?}");
}

#[tokio::test]
async fn no_delivery_or_redelivery_arrives_before_its_turn_and_waiting_uses_up_no_attempt() {
    let (stack, receiver, id) = limited_to(json!(20)).await;
    let arrivals = Arc::new(Mutex::new(Vec::new()));
    let (noted, clock) = (arrivals.clone(), stack.clock().clone());
    receiver.script(move |request| {
        noted.lock().push(clock.now());
        if request.json()["deadletter"] == true { 200 } else { 403 }
    });
    let is_paced_since =
        |start: i64| (0..).zip(arrivals.lock().drain(..)).all(|(before, at)| at >= start + before * 50 - 1);

    let published = stack.clock().now();
    stack.publish_ids(0..60).await;
    receiver.wait_for(60).await;
    stack.settle().await;
    assert!(is_paced_since(published));
    assert!(stack.dead_letters(&id).await.iter().all(|letter| letter["attempts"] == 1));

    let flushed = stack.clock().now();
    assert_eq!(stack.flush(&id).await["actioned"], 60);
    assert!(is_paced_since(flushed));
}

#[tokio::test]
async fn a_waiting_delivery_is_back_before_its_turn_though_its_batch_took_long() {
    let (stack, receiver, _) = limited_to(json!(0.01)).await;
    let clock = stack.clock().clone();
    receiver.script(move |_| {
        clock.advance(Duration::from_secs(30));
        200
    });
    stack.publish_ids(["first", "second"]).await;
    stack.settle().await;

    let waiting = waiting(&stack).await;
    let [(due, delivery)] = &waiting[..] else { panic!("{} deliveries wait", waiting.len()) };
    assert!(*due <= delivery.turn.unwrap().at + 10_000);
}

#[tokio::test]
async fn a_backlog_too_long_to_wait_for_becomes_dead_letters_and_none_is_lost() {
    let (stack, receiver, id) = limited_to(json!(0.011)).await;
    stack.publish_ids(0..150).await;
    stack.settle().await;
    let at_once = stack.dead_letters(&id).await;
    // Two hours hold 79.2 turns, beside the one taken at once. The fraction keeps any from lying on the limit.
    assert_eq!(at_once.len(), 150 - 80);
    assert!(
        at_once.iter().all(|letter| letter["attempts"] == 0 && letter["reason"].as_str().unwrap().contains("2 hours"))
    );

    // Every turn is missed, as after a long stall, and still the waiting ends.
    stack.advance(Duration::from_secs(3 * 3600));
    stack.drain().await;

    assert_eq!(receiver.count() + stack.dead_letters(&id).await.len(), 150);
}

#[tokio::test]
async fn lifting_the_rate_frees_the_deliveries_that_wait() {
    let (stack, receiver, id) = limited_to(json!(0.01)).await;
    stack.publish_ids(0..30).await;
    stack.settle().await;

    stack.change_webhook(&id, json!({"delivery": {"ratePerSecond": null}})).await;
    stack.advance(Duration::from_secs(300));

    assert_eq!(receiver.wait_for(30).await.len(), 30);
}
