//! Reads follow what is live. DynamoDB bills a query for the expired items that it passes over.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use serde_json::{Value, json};
use tidings_domain::clock::{DAY, HOUR, MINUTE, duration};
use tidings_infra::{Call, Function, Hook, Service};

use super::is_on;
use crate::support::{Receiver, Respond, TestStack, WEBHOOKS};

/// Counts the calls that a test picks, and the items that they read before any filter.
#[derive(Default)]
struct Meter {
    calls: AtomicU64,
    items: AtomicU64,
}

impl Meter {
    async fn stack(chosen: fn(&Call) -> bool) -> (TestStack, Arc<Self>) {
        let meter = Arc::new(Self::default());
        let counted = meter.clone();
        let hook = Hook::new(move |call, next| {
            let meter = counted.clone();
            async move {
                let answer = next.run(&call).await;
                if chosen(&call) {
                    meter.calls.fetch_add(1, SeqCst);
                    meter.items.fetch_add(answer.json()["ScannedCount"].as_u64().unwrap_or(0), SeqCst);
                }
                Ok(answer)
            }
        });
        (TestStack::with(|options| options.hook = Some(hook)).await, meter)
    }

    async fn items_read_by<T>(&self, work: impl Future<Output = T>) -> u64 {
        self.items.store(0, SeqCst);
        work.await;
        self.items.load(SeqCst)
    }

    async fn calls_of_a_tick(&self, stack: &TestStack) -> u64 {
        self.calls.store(0, SeqCst);
        stack.tick().await.unwrap();
        self.calls.load(SeqCst)
    }
}

fn is_index_query(call: &Call) -> bool {
    call.operation == "Query" && is_on(call, "DeadLettersTable")
}

/// Makes dead letters of these events, at a paused webhook.
async fn record(stack: &TestStack, ids: std::ops::Range<usize>) {
    for first in ids.clone().step_by(1000) {
        stack.publish_ids(first..ids.end.min(first + 1000)).await;
    }
    stack.settle().await;
}

#[tokio::test]
async fn expired_letters_are_read_once_and_hide_no_live_one() {
    let (stack, meter) = Meter::stack(is_index_query).await;
    let receiver = Receiver::start().await;
    let probing = json!({"deadletters": {"autoFlushEnabled": true, "probeWhenDown": true}});
    let id = stack.webhook(&receiver.url(), json!({"notification": probing, "delivery": {"paused": true}})).await;
    record(&stack, 0..2100).await;
    stack.advance(duration(31 * DAY));
    record(&stack, 2100..2102).await;
    stack.change_webhook(&id, json!({"delivery": {"paused": false}})).await;

    // More have expired than one tick passes, yet it finds the live ones.
    stack.tick().await.unwrap();
    assert_eq!(stack.ended_run(&id).await["actioned"], 2);
    stack.tick().await.unwrap();

    let count = format!("{WEBHOOKS}/{id}/deadletters/count");
    assert_eq!(meter.items_read_by(stack.tick()).await, 0);
    assert_eq!(meter.items_read_by(stack.dead_letters(&id)).await, 0);
    assert_eq!(meter.items_read_by(stack.get(&count)).await, 0);
    assert_eq!(meter.items_read_by(stack.flush(&id)).await, 0);
}

#[tokio::test]
async fn letters_keep_their_own_expiry_when_the_retention_is_lowered() {
    let mut stack = TestStack::start().await;
    let id = stack.webhook(&Receiver::start().await.url(), json!({"delivery": {"paused": true}})).await;
    record(&stack, 0..1).await;
    stack.restart_with(|options| options.retention_days = Some(1)).await;
    record(&stack, 1..5).await;
    stack.advance(duration(2 * DAY));

    stack.tick().await.unwrap();

    let letters = stack.dead_letters(&id).await;
    assert_eq!(letters.iter().map(|letter| &letter["eventId"]).collect::<Vec<_>>(), ["0"]);
}

#[tokio::test]
async fn a_webhook_abandoned_while_down_costs_a_tick_nothing_and_its_return_is_still_announced() {
    let (stack, meter) = Meter::stack(|call| call.function == Function::Reconciler).await;
    let (receiver, watcher) = (Receiver::answering(403).await, Receiver::start().await);
    let health = json!([{"clauses": [{"key": "event_type", "value": "tidings.health"}]}]);
    stack.webhook(&watcher.url(), json!({"notification": {"interests": health}})).await;
    stack.webhook(&receiver.url(), json!({"notification": {"recordDeadletters": false}})).await;
    let idle = meter.calls_of_a_tick(&stack).await;
    stack.publish_ids(["refused"]).await;
    stack.settle().await;
    stack.tick().await.unwrap();
    stack.settle().await;

    for silence in [2 * HOUR, 40 * DAY] {
        stack.advance(duration(silence));
        stack.tick().await.unwrap();
        stack.advance(duration(MINUTE));
        assert_eq!(meter.calls_of_a_tick(&stack).await, idle);
    }

    receiver.answer(200);
    stack.publish_ids(["taken"]).await;
    stack.settle().await;
    stack.tick().await.unwrap();
    stack.settle().await;
    let announced: Vec<Value> = watcher.requests().iter().map(|it| it.json()["data"]["status"].clone()).collect();
    assert_eq!(announced, ["down", "good"]);
}

#[tokio::test]
async fn a_slow_mark_is_read_when_it_is_new_and_not_again() {
    let is_read_of_marks = |call: &Call| {
        call.function == Function::Ingest && call.json()["ExpressionAttributeValues"][":partition"]["S"] == "slow"
    };
    let (mut stack, meter) = Meter::stack(is_read_of_marks).await;
    let receiver = Receiver::answering(Respond::status(200).after(Duration::from_millis(700))).await;
    let id = stack.webhook(&receiver.url(), json!({})).await;
    // An expired mark as release 0.1.0 wrote it.
    let item = json!({"pk": {"S": "slow"}, "sk": {"S": id}, "v": {"N": "1"}, "expires": {"N": "1"}});
    let put = json!({"TableName": stack.variables()["CONFIG_TABLE"], "Item": item});
    assert_eq!(stack.call_aws(Service::DynamoDb, "PutItem", &put).await.status, 200);
    stack.publish_ids(["found-slow"]).await;
    stack.settle().await;

    stack.restart_with(|options| options.workers = false).await;
    stack.advance(Duration::from_secs(10));
    assert_eq!(meter.items_read_by(stack.publish_ids(["cold"])).await, 1);
    stack.advance(Duration::from_secs(10));
    assert_eq!(meter.items_read_by(stack.publish_ids(["warm"])).await, 0);
    assert_eq!(stack.depth("SlowQueue").await.unwrap().total(), 2);

    stack.advance(duration(2 * MINUTE));
    stack.restart_with(|_| {}).await;
    assert_eq!(meter.items_read_by(stack.publish_ids(["expired"])).await, 0);
    assert_eq!(stack.depth("DeliveryQueue").await.unwrap().total(), 1);
}
