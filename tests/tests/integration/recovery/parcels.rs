//! Deliveries that travel together, in a message or in a batch, and still succeed and fail one by one.

use tidings_store::queue::Parcel;

use super::*;
use crate::support::{EVENTS, Received, merged};

fn batched(batch: Value, delivery: Value) -> Value {
    json!({"delivery": merged(json!({"batch": merged(json!({"format": "array"}), batch)}), delivery)})
}

/// The two ways by which a batch is sent: by a sender, and by the webhook's worker.
fn both_paths() -> [Value; 2] {
    [json!({}), json!({"maxConcurrency": 2})]
}

pub(super) fn ids_in(request: &Received) -> Vec<String> {
    request.json().as_array().unwrap().iter().map(|event| event["id"].as_str().unwrap().to_owned()).collect()
}

impl Rig {
    fn batch_sizes(&self) -> Vec<usize> {
        let mut sizes: Vec<_> = self.receiver.requests().iter().map(|request| ids_in(request).len()).collect();
        sizes.sort_unstable();
        sizes
    }

    fn accepted_in_batches(&self) -> Vec<String> {
        let mut ids: Vec<_> =
            self.receiver.requests().iter().filter(|it| it.answered == 200).flat_map(ids_in).collect();
        ids.sort();
        ids
    }

    fn refuse(&self, bad: &'static [&str]) {
        self.receiver.script(|request| if ids_in(request).iter().any(|id| bad.contains(&&**id)) { 400 } else { 200 });
    }
}

#[tokio::test]
async fn a_request_travels_in_few_messages_and_only_what_failed_is_sent_again() {
    let stack = TestStack::with(|options| options.workers = false).await;
    let mut rig = Rig::on(stack, json!({"delivery": {"retrySchedule": [60]}})).await;
    rig.receiver.script(|request| if request.id() == "e013" { 500 } else { 200 });
    rig.stack.publish_ids(ids(0..25)).await;
    let messages = rig.stack.peek("DeliveryQueue").await.unwrap();
    let sizes: Vec<_> = messages.into_iter().map(|it| Parcel::decode(it.body).unwrap().delivery_count()).collect();
    assert_eq!(sizes, [10, 10, 5]);

    rig.stack.restart_with(|options| options.workers = true).await;
    rig.stack.drain().await;

    assert_eq!(rig.receiver.ids(), [ids(0..14), ids(13..25)].concat());
    assert_eq!(rig.letters().await, ["e013"]);
}

#[tokio::test]
async fn a_request_fills_batches_and_the_rest_follows_after_its_wait() {
    for path in both_paths() {
        let rig = Rig::with(batched(json!({"maxEvents": 150}), path)).await;

        rig.stack.publish_ids(ids(0..320)).await;
        rig.stack.settle().await;

        assert_eq!((rig.batch_sizes(), rig.accepted_in_batches()), (vec![20, 150, 150], ids(0..320)));
        assert_eq!(rig.read("stats").await["totalCallsLast24Hours"], 3);
    }
}

#[tokio::test]
async fn single_events_are_gathered_until_the_batch_is_full_or_has_waited() {
    let rig = Rig::with(batched(json!({"maxEvents": 10, "maxWaitSeconds": 60}), json!({}))).await;
    for id in ids(0..13) {
        rig.stack.publish_ids([id]).await;
    }
    assert_eq!(ids_in(&rig.receiver.wait_for(1).await[0]), ids(0..10));

    rig.stack.advance(MINUTE);
    rig.stack.settle().await;

    assert_eq!(rig.batch_sizes(), [3, 10]);
}

#[tokio::test]
async fn a_batch_keeps_to_max_bytes_and_a_larger_event_goes_alone() {
    for path in both_paths() {
        let rig = Rig::with(batched(json!({"maxBytes": 5000, "maxWaitSeconds": 0}), path)).await;
        let event = |id: String| json!({"id": id, "text": "x".repeat(if id == "e007" { 9000 } else { 1000 })});

        rig.stack.publish(ids(0..20).into_iter().map(event).collect::<Value>()).await;
        rig.stack.settle().await;

        assert_eq!(rig.accepted_in_batches(), ids(0..20));
        assert!(rig.receiver.requests().iter().all(|it| it.body.len() <= 5000 || ids_in(it) == ["e007"]));
        assert!(rig.receiver.count() <= 7);
    }
}

#[tokio::test]
async fn a_failed_batch_is_retried_whole_under_the_same_id() {
    for path in both_paths() {
        let rig = Rig::with(batched(json!({"maxWaitSeconds": 0}), merged(path, json!({"retrySchedule": [100]})))).await;
        rig.receiver.answer(503);

        rig.stack.publish_ids(ids(0..150)).await;
        rig.stack.settle().await;
        rig.stack.advance(3 * MINUTE);
        rig.stack.settle().await;

        let requests = rig.receiver.requests();
        assert_eq!((rig.batch_sizes(), requests[0].id()), (vec![150, 150], requests[1].id()));
        assert_eq!(rig.read("deadletters/e149").await["attempts"], 2);
        assert_eq!(rig.read("attempts?eventId=e149").await["attempts"].as_array().unwrap().len(), 2);
    }
}

#[tokio::test]
async fn refused_events_are_split_off_and_the_others_arrive_once() {
    for path in both_paths() {
        let rig = Rig::with(batched(json!({"maxWaitSeconds": 0}), path)).await;
        rig.refuse(&["e017", "e090"]);

        rig.stack.publish_ids(ids(0..100)).await;
        rig.stack.settle().await;

        assert_eq!(rig.letters().await.len(), 2);
        assert_eq!(rig.accepted_in_batches(), [ids(0..17), ids(18..90), ids(91..100)].concat());
    }
}

#[tokio::test]
async fn every_call_of_a_split_counts_against_the_rate() {
    let rig = Rig::with(batched(json!({"maxWaitSeconds": 0}), json!({"ratePerSecond": 0.2}))).await;
    rig.refuse(&["e001"]);
    let began = rig.stack.clock().now();

    rig.stack.publish_ids(ids(0..4)).await;
    rig.pass_time_until("the split to end", async || rig.accepted_in_batches().len() == 3).await;

    assert_eq!(rig.receiver.count(), 5);
    assert!(rig.stack.clock().now() - began >= 4 * 5000);
}

#[tokio::test]
async fn a_split_is_finished_under_a_rate_so_low_that_the_worker_would_leave() {
    let rig = Rig::with(batched(json!({"maxWaitSeconds": 0}), json!({"ratePerSecond": 0.05}))).await;
    rig.refuse(&["e001"]);
    rig.stack.publish_ids(ids(0..2)).await;

    rig.pass_time_until("the split to end", async || rig.letters().await == ["e001"]).await;

    assert_eq!(rig.receiver.count(), 3);
}

#[tokio::test]
async fn a_run_sends_batches_whose_events_each_carry_the_flag() {
    let rig = Rig::with(batched(json!({"maxEvents": 100, "maxWaitSeconds": 0}), json!({"paused": true}))).await;
    rig.stack.publish_ids(ids(0..250)).await;
    rig.stack.settle().await;
    rig.change(json!({"delivery": {"paused": false}})).await;

    assert_eq!(rig.stack.flush(&rig.id).await["actioned"], 250);

    assert_eq!((rig.batch_sizes(), rig.accepted_in_batches()), (vec![50, 100, 100], ids(0..250)));
    let events = rig.receiver.requests().into_iter().flat_map(|request| request.json().as_array().unwrap().clone());
    assert!(events.into_iter().all(|event| event["deadletter"] == true));
}

#[tokio::test]
async fn a_batched_run_ends_at_a_refused_letter_or_skips_it() {
    let rig = Rig::with(batched(json!({"maxWaitSeconds": 0}), json!({"paused": true}))).await;
    rig.stack.publish_ids(ids(0..40)).await;
    rig.stack.settle().await;
    rig.change(json!({"delivery": {"paused": false}})).await;
    rig.refuse(&["e010", "e030"]);

    let run = rig.stack.flush(&rig.id).await;
    assert_eq!((&run["failure"]["eventId"], &run["actioned"]), (&json!("e010"), &json!(10)));

    rig.change(json!({"notification": {"deadletters": {"skipRefused": true}}})).await;
    let run = rig.stack.flush(&rig.id).await;
    assert_eq!(json!([run["status"], run["actioned"], run["refused"]]), json!(["completed", 28, 2]));
}

#[tokio::test]
async fn with_store_failures_only_a_dead_letters_event_is_stored() {
    for path in both_paths() {
        let rig = Rig::with(json!({"delivery": path})).await;
        rig.receiver.script(|request| if request.id() == "bad" { 500 } else { 200 });
        let events = json!([{"id": "good", "event_type": "test"}, {"id": "bad", "event_type": "test"}]);

        for _ in 0..2 {
            let answer = rig.stack.post(&format!("{EVENTS}?store=failures"), &events).await.expect(202);
            assert_eq!((&answer["accepted"], &answer["events"][0]["matched"]), (&json!(2), &json!(1)));
            rig.stack.settle().await;
        }

        assert_eq!(rig.receiver.ids(), ["bad", "bad", "good", "good"]);
        rig.stack.get(&format!("{EVENTS}/good")).await.expect(404);
        rig.stack.get(&format!("{EVENTS}/bad")).await.expect(200);
        let found = rig.stack.get(&format!("{EVENTS}?event_type=test")).await.text();
        assert!(found.contains("\"bad\"") && !found.contains("\"good\""), "{found}");
        rig.stack.post(&format!("{EVENTS}?store=none"), &events).await.expect_error(400, "store");
    }
}
