//! A slow receiver stays out of the others' way.

use serde_json::json;

use crate::support::{Receiver, Respond, TestStack, until};

#[tokio::test]
async fn deliveries_pass_a_hanging_receiver_that_has_thousands_queued() {
    // Far fewer invocations than the backlog could fill.
    let stack = TestStack::with(|options| options.concurrency = 16).await;
    let (hanging, healthy) = (Receiver::answering(Respond::hang()).await, Receiver::start().await);
    let only = |event_type: &str| {
        let clauses = json!([{"key": "event_type", "value": event_type, "operation": "include"}]);
        json!({"notification": {"interests": [{"name": event_type, "clauses": clauses}]}, "delivery": {"timeoutSeconds": 30}})
    };
    let hanging_id = stack.webhook(&hanging.url(), only("test")).await;
    stack.webhook(&healthy.url(), only("urgent")).await;
    stack.publish_ids(0..1000).await;
    stack.publish_ids(1000..2000).await;
    hanging.wait_for(1).await;

    stack.publish(json!({"id": "urgent", "event_type": "urgent"})).await;
    healthy.wait_for(1).await;

    // No hanging call had timed out, so none had made room.
    assert!(stack.dead_letters(&hanging_id).await.is_empty());
    until("the backlog to move aside", async || stack.depth("SlowQueue").await.unwrap().total() > 1500).await;
    hanging.answer(200);
    hanging.release();
    stack.drain().await;
    let mut arrived = hanging.ids();
    arrived.dedup();
    assert_eq!(arrived.len(), 2000);
}
