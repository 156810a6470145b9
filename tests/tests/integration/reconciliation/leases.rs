//! A run outlives its workers, and has one at a time.

use futures::future::join_all;
use serde_json::json;
use tidings_infra::{Function, Hook, Service};

use super::*;
use crate::support::{Respond, until};

#[tokio::test]
async fn a_run_killed_in_mid_slice_is_resumed_by_a_tick_and_loses_no_letter() {
    let outage = Outage::of(8, json!({})).await;
    outage.receiver.script(|request| if request.id() == "e03" { Respond::hang() } else { 200.into() });
    let started = outage.start_flush("").await["started"].clone();
    outage.receiver.wait_for(8 + 4).await;
    until("the progress to show", async || outage.run().await["actioned"] == 3).await;

    outage.stack.abort(Function::Reconciler);
    outage.receiver.answer(200);
    outage.stack.advance(MINUTE);
    outage.tick().await;

    let run = outage.ended_run().await;
    assert_eq!((&run["status"], &run["actioned"], &run["started"]), (&json!("completed"), &json!(8), &started));
    assert_eq!(outage.redeliveries(), [ids(0..4), ids(3..8)].concat());
    assert!(outage.letters().await.is_empty());
}

#[tokio::test]
async fn a_long_run_hands_itself_on_from_slice_to_slice_without_a_tick() {
    let outage = Outage::of(20, json!({})).await;
    let clock = outage.stack.clock().clone();
    outage.receiver.script(move |_| {
        clock.advance(MINUTE);
        200
    });

    let run = outage.stack.flush(&outage.id).await;

    assert_eq!((&run["status"], &run["actioned"]), (&json!("completed"), &json!(20)));
    assert_eq!(outage.redeliveries(), ids(0..20));
}

#[tokio::test]
async fn simultaneous_flushes_and_overlapping_ticks_give_one_run() {
    let outage = Outage::of(5, json!({"notification": {"deadletters": {"probeWhenDown": true}}})).await;
    outage.receiver.script(|request| if request.id() == "e00" { Respond::hang() } else { 200.into() });

    let flushes = join_all((0..5).map(|_| outage.start_flush("")));
    let (states, ticks) = tokio::join!(flushes, join_all((0..3).map(|_| outage.stack.tick())));
    assert!(ticks.iter().all(Result::is_ok));
    assert!(states.iter().all(|state| state["started"] == states[0]["started"] && state["status"] == "running"));
    outage.receiver.wait_for(6).await;
    outage.receiver.release();

    assert_eq!(outage.ended_run().await["actioned"], 5);
    assert_eq!(outage.redeliveries(), ids(0..5));
}

#[tokio::test]
async fn a_worker_that_lost_its_lease_stops() {
    let outage = Outage::of(4, json!({})).await;
    outage.receiver.answer(Respond::hang());
    outage.start_flush("").await;
    outage.receiver.wait_for(5).await;

    // Plays a second worker that took the run over.
    let table = outage.stack.variables()["ACTIVITY_TABLE"].clone();
    let key = json!({"pk": {"S": format!("run#{}", outage.id)}, "sk": {"S": "-"}});
    let dynamodb =
        async |operation, request| outage.stack.call_aws(Service::DynamoDb, operation, &request).await.json();
    let mut item = dynamodb("GetItem", json!({"TableName": table, "Key": key})).await["Item"].clone();
    let mut run: Value = serde_json::from_str(item["body"]["S"].as_str().unwrap()).unwrap();
    run["lease"]["worker"] = "another".into();
    (item["body"]["S"], item["stamp"]["S"]) = (run.to_string().into(), "another".into());
    dynamodb("PutItem", json!({"TableName": table, "Item": item})).await;
    outage.stack.advance(2 * SECOND);
    outage.receiver.answer(200);
    outage.receiver.release();
    outage.stack.settle().await;

    assert_eq!(outage.redeliveries(), ["e00"]);
    assert_eq!(outage.run().await["status"], "running");
}

#[tokio::test]
async fn one_slow_run_holds_up_no_other() {
    let slow = Outage::of(0, json!({"delivery": {"timeoutSeconds": 30}})).await;
    let other = Receiver::answering(403).await;
    let other_id = slow.stack.webhook(&other.url(), json!({})).await;
    slow.deliver("e00").await;
    slow.receiver.answer(Respond::hang());
    other.answer(200);
    slow.start_flush("").await;
    slow.receiver.wait_for(2).await;

    slow.stack.tick().await.unwrap();
    assert_eq!(slow.stack.flush(&other_id).await["status"], "completed");

    assert_eq!(slow.run().await["status"], "running");
}

#[tokio::test]
async fn a_panic_in_a_redelivery_is_logged_as_a_panic_and_keeps_the_letter() {
    let hook = Hook::new(|call, next| async move {
        let is_of_letters = call.json()["RequestItems"].get("DeadLettersTable").is_some();
        assert!(!(is_of_letters && call.operation == "BatchGetItem"), "a bug, made for this test");
        Ok(next.run(&call).await)
    });
    let outage = Outage::on(TestStack::with(|options| options.hook = Some(hook)).await, 1, json!({})).await;

    outage.start_flush("").await;

    until("the panic to be logged", async || outage.stack.logs().contains("a worker panicked")).await;
    assert_eq!(outage.letters().await, ["e00"]);
}
