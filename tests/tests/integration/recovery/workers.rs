//! No delivery is missed by a worker that comes, goes or dies.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tidings_infra::{Answer, Call, Function, Hook};
use tokio::sync::Notify;

use super::*;

/// Holds back the first AWS call that `is_wanted`, before it takes effect.
#[derive(Default)]
struct Gate {
    is_reached: AtomicBool,
    opened: Notify,
}

impl Gate {
    async fn before(is_wanted: fn(&Call, &str) -> bool) -> (Arc<Self>, TestStack) {
        let gate = Arc::new(Self::default());
        let shared = gate.clone();
        let hook = Hook::new(move |call, next| {
            let gate = shared.clone();
            async move {
                let is_wanted = is_wanted(&call, &String::from_utf8_lossy(&call.body));
                if is_wanted && !gate.is_reached.swap(true, Ordering::SeqCst) {
                    gate.opened.notified().await;
                }
                Ok(next.run(&call).await)
            }
        });
        (gate, TestStack::with(|options| options.hook = Some(hook)).await)
    }

    async fn reached(&self) {
        until("the call to be held back", async || self.is_reached.load(Ordering::SeqCst)).await;
    }
}

#[tokio::test]
async fn a_delivery_that_comes_as_the_worker_leaves_is_not_left_waiting() {
    let is_leaving = |call: &Call, body: &str| call.operation == "PutItem" && body.contains(r#"\"leases\":{}"#);
    let (gate, stack) = Gate::before(is_leaving).await;
    let rig = Rig::on(stack, at_rate(100.0)).await;
    rig.stack.publish_ids(["first"]).await;
    gate.reached().await;

    rig.stack.publish_ids(["second"]).await;
    assert_eq!(rig.stack.depth("RunQueue").await.unwrap().total(), 1, "the publisher trusted the worker's lease");
    gate.opened.notify_one();

    rig.receiver.wait_for(2).await;
}

#[tokio::test]
async fn an_entry_that_is_written_after_later_ones_were_sent_is_still_found() {
    let (gate, stack) =
        Gate::before(|call, body| call.operation == "BatchWriteItem" && body.contains("backlog#")).await;
    let rig = Rig::on(stack, json!({"delivery": {"maxConcurrency": 2}})).await;
    rig.receiver.answer(Respond::hang());
    let overtake = async {
        gate.reached().await;
        rig.stack.publish_ids(["overtaking"]).await;
        rig.receiver.wait_for(1).await;
        gate.opened.notify_one();
    };

    tokio::join!(rig.stack.publish_ids(["late"]), overtake);

    rig.receiver.wait_for(2).await;
    assert_eq!(rig.arrivals(), ["overtaking", "late"]);
}

#[tokio::test]
async fn a_killed_worker_is_replaced_and_only_its_open_call_is_repeated() {
    let rig = Rig::with(json!({"delivery": {"maxConcurrency": 1}})).await;
    rig.receiver.script(|request| if request.id() == "e005" { Respond::hang() } else { 200.into() });
    rig.stack.publish_ids(ids(0..10)).await;
    let request = json!({"TableName": rig.stack.variables()["ACTIVITY_TABLE"]});
    until("the progress of five deliveries to be written", async || {
        let items = rig.stack.call_aws(tidings_infra::Service::DynamoDb, "Scan", &request).await.json();
        items.to_string().contains(&format!(":{}}}", 0b11111))
    })
    .await;

    rig.stack.abort(Function::Reconciler);
    rig.receiver.answer(200);
    rig.stack.advance(MINUTE);
    rig.stack.tick().await.unwrap();
    rig.stack.settle().await;

    assert_eq!(rig.arrivals(), [ids(0..6), ids(5..10)].concat());
}

#[tokio::test]
async fn a_tick_finds_a_backlog_whose_nudge_was_lost() {
    let hook = Hook::new(|call, next| async move {
        let is_lost = call.operation == "SendMessage" && call.function != Function::Reconciler;
        Ok(if is_lost { Answer::ok(&json!({"MessageId": "lost"})) } else { next.run(&call).await })
    });
    let rig = Rig::on(TestStack::with(|options| options.hook = Some(hook)).await, at_rate(100.0)).await;
    rig.stack.publish_ids(ids(0..3)).await;
    rig.stack.settle().await;
    assert_eq!(rig.receiver.count(), 0);

    rig.stack.advance(10 * MINUTE);
    rig.stack.tick().await.unwrap();

    rig.receiver.wait_for(3).await;
}

#[tokio::test]
async fn a_result_that_cannot_be_written_leaves_its_delivery_in_the_backlog() {
    let is_broken = Arc::new(AtomicBool::new(true));
    let broken = is_broken.clone();
    let hook = Hook::new(move |call, next| {
        let is_letter =
            call.operation == "BatchWriteItem" && call.json()["RequestItems"].get("DeadLettersTable").is_some();
        let refuse = is_letter && broken.swap(false, Ordering::SeqCst);
        async move { Ok(if refuse { Answer::error(400, "AccessDeniedException", "no") } else { next.run(&call).await }) }
    });
    let rig = Rig::on(TestStack::with(|options| options.hook = Some(hook)).await, at_rate(100.0)).await;
    rig.receiver.answer(500);

    rig.stack.publish_ids(["a"]).await;
    rig.stack.drain().await;

    assert!(!is_broken.load(Ordering::SeqCst));
    assert_eq!((rig.arrivals(), rig.letters().await), (vec!["a".to_owned(); 2], vec!["a".to_owned()]));
}
