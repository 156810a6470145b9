//! `delivery.orderBy`.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use tidings_infra::{Fault, Function, Hook};

use super::parcels::ids_in;
use super::*;
use crate::support::{EVENTS, merged};

fn ordered(changes: Value) -> Value {
    merged(json!({"delivery": {"orderBy": "user"}}), changes)
}

/// Events whose user is the first letter of their id. Their times run backwards, so that they explain no order.
fn events(ids: &str) -> Value {
    let event =
        |(index, id): (i64, &str)| json!({"id": id, "user": &id[..1], "time": 1_766_300_000_000 - index * 1000});
    (0..).zip(ids.split(' ')).map(event).collect()
}

impl Rig {
    async fn send(&self, ids: &str) {
        self.stack.publish(events(ids)).await;
        self.stack.settle().await;
    }

    /// The calls for one user, in the order of arrival.
    fn calls_for(&self, user: &str) -> String {
        self.arrivals().into_iter().filter(|id| id.starts_with(user)).collect::<Vec<_>>().join(" ")
    }

    fn fail(&self, id: &'static str, status: u16) {
        self.receiver.script(move |request| if request.id() == id { status } else { 200 });
    }
}

#[tokio::test]
async fn one_values_events_go_one_at_a_time_while_other_values_go_on() {
    let rig = Rig::with(ordered(json!({}))).await;
    rig.receiver.script(|request| if request.id() == "a3" { Respond::hang() } else { 200.into() });

    rig.stack.publish(events("a3 a1 b2 a2 b1")).await;
    rig.stack.publish(json!([{"id": "n2"}, {"id": "n1", "user": null}])).await;
    rig.receiver.wait_for(5).await;
    assert_eq!(["a", "b", "n"].map(|user| rig.calls_for(user)), ["a3", "b2 b1", "n2 n1"]);

    rig.receiver.release();
    rig.stack.settle().await;
    assert_eq!(rig.calls_for("a"), "a3 a1 a2");
}

#[tokio::test]
async fn successors_wait_for_a_retry_also_across_workers() {
    let rig = Rig::with(ordered(json!({"delivery": {"retrySchedule": [100]}}))).await;
    rig.fail("a1", 500);
    rig.send("a1 a2").await;
    rig.send("a3 b1").await;
    assert_eq!((rig.calls_for("a"), rig.calls_for("b")), ("a1".into(), "b1".into()));

    rig.receiver.answer(200);
    rig.stack.advance(3 * MINUTE);
    rig.stack.settle().await;

    assert_eq!(rig.calls_for("a"), "a1 a1 a2 a3");
}

#[tokio::test]
async fn successors_and_new_events_become_letters_behind_a_dead_one_and_a_run_keeps_their_order() {
    let rig = Rig::with(ordered(json!({"notification": {"deadletters": {"flushConcurrency": 8}}}))).await;
    rig.fail("a9", 500);
    rig.send("a9 a8 b1 a7").await;
    rig.send("a6 b2").await;
    assert_eq!((rig.calls_for("a"), rig.calls_for("b")), ("a9".into(), "b1 b2".into()));
    for id in ["a8", "a7", "a6"] {
        let letter = rig.read(&format!("deadletters/{id}")).await;
        assert!(letter["attempts"] == 0 && letter["reason"].as_str().unwrap().starts_with("order: "), "{letter}");
    }

    rig.receiver.answer(200);
    assert_eq!(rig.stack.flush(&rig.id).await["actioned"], 4);
    rig.send("a5").await;

    assert_eq!(rig.calls_for("a"), "a9 a9 a8 a7 a6 a5");
}

#[tokio::test]
async fn a_key_is_free_again_only_when_all_its_letters_are_deleted() {
    let rig = Rig::with(ordered(json!({}))).await;
    rig.fail("a1", 400);
    rig.send("a1 a2").await;

    rig.stack.delete(&rig.path("deadletters/a1")).await.expect(204);
    rig.send("a3").await;
    assert_eq!(rig.calls_for("a"), "a1");
    for id in ["a2", "a3"] {
        rig.stack.delete(&rig.path(&format!("deadletters/{id}"))).await.expect(204);
    }
    rig.send("a4").await;

    assert_eq!(rig.calls_for("a"), "a1 a4");
}

#[tokio::test]
async fn a_run_moves_a_failed_keys_letters_back_together_or_skips_them_together() {
    let rig = Rig::with(ordered(json!({"delivery": {"paused": true}}))).await;
    for id in ["a1", "b1", "a2", "b2", "a3"] {
        rig.send(id).await;
    }
    rig.change(json!({"delivery": {"paused": false}})).await;
    rig.receiver.answer(503);
    assert_eq!(rig.stack.flush(&rig.id).await["failure"]["eventId"], "a1");
    assert_eq!(rig.letters().await, ["b1", "b2", "a1", "a2", "a3"]);

    rig.fail("b1", 422);
    rig.change(json!({"notification": {"deadletters": {"skipRefused": true}}})).await;
    let run = rig.stack.flush(&rig.id).await;

    assert_eq!(json!([run["status"], run["actioned"], run["refused"]]), json!(["completed", 3, 1]));
    assert_eq!((rig.letters().await, rig.calls_for("b")), (vec!["b1".into(), "b2".into()], "b1".into()));
}

#[tokio::test]
async fn a_narrowed_run_lets_no_letter_pass_one_that_it_leaves_out() {
    let rig = Rig::with(ordered(json!({"delivery": {"paused": true}}))).await;
    rig.send("a1 a2 b1 b2 b3").await;
    rig.change(json!({"delivery": {"paused": false}})).await;

    // Every time but that of a1, which is the latest.
    let arguments = json!({"to": tidings_domain::clock::rfc3339(1_766_300_000_000 - 1), "limit": 2});
    rig.stack.post(&rig.path("deadletters/flush"), arguments).await.expect(200);

    assert_eq!(rig.stack.ended_run(&rig.id).await["status"], "completed");
    assert_eq!(rig.arrivals(), ["b1", "b2"]);
}

#[tokio::test]
async fn events_that_come_during_a_run_follow_their_keys_letters_and_leave_none() {
    let rig = Rig::with(ordered(json!({}))).await;
    rig.fail("a1", 500);
    rig.send("a1 a2").await;
    rig.receiver.script(|request| if request.id() == "a1" { Respond::hang() } else { 200.into() });
    // No call has succeeded, and probeWhenDown is off: the tick must try all the same.
    rig.stack.tick().await.unwrap();
    rig.receiver.wait_for(2).await;

    rig.stack.publish(events("a3 b1")).await;
    rig.receiver.wait_for(3).await;
    rig.receiver.release();
    rig.stack.settle().await;

    assert_eq!((rig.calls_for("a"), rig.letters().await), ("a1 a1 a2 a3".into(), vec![]));
}

#[tokio::test]
async fn letters_from_before_the_order_was_set_are_redelivered_too() {
    let rig = Rig::with_letters(5, ordered(json!({"notification": {"deadletters": {"flushConcurrency": 4}}}))).await;

    assert_eq!(rig.stack.flush(&rig.id).await["actioned"], 5);
    assert_eq!(rig.arrivals(), ids(0..5));
}

#[tokio::test]
async fn a_publishers_retry_brings_no_event_back_after_its_successor_but_a_replay_does() {
    let has_died = AtomicBool::new(false);
    let hook = Hook::new(move |call, next| {
        let is_storing = call.operation == "BatchWriteItem" && call.json()["RequestItems"].get("EventsTable").is_some();
        let dies = call.function == Function::Ingest && is_storing && !has_died.swap(true, Ordering::SeqCst);
        async move { if dies { Err(Fault::Crash) } else { Ok(next.run(&call).await) } }
    });
    let rig = Rig::on(TestStack::with(|options| options.hook = Some(hook)).await, ordered(json!({}))).await;
    assert_eq!(rig.stack.post(EVENTS, events("a1 a2")).await.status, 503);
    rig.receiver.wait_for(2).await;

    rig.send("a1 a2").await;
    assert_eq!(rig.calls_for("a"), "a1 a2");
    rig.stack.post(&rig.path("replay"), json!({"eventIds": ["a1"]})).await.expect(200);
    rig.stack.settle().await;

    assert_eq!(rig.calls_for("a"), "a1 a2 a1");
}

#[tokio::test]
async fn a_killed_worker_repeats_only_the_event_that_was_under_way() {
    let rig = Rig::with(ordered(json!({}))).await;
    rig.receiver.script(|request| if request.id() == "a3" { Respond::hang() } else { 200.into() });
    rig.stack.publish(events("a1 a2 a3 a4")).await;
    rig.receiver.wait_for(3).await;

    rig.stack.abort(Function::Reconciler);
    rig.receiver.answer(200);
    rig.stack.advance(MINUTE);
    rig.stack.tick().await.unwrap();
    rig.stack.settle().await;

    assert_eq!(rig.calls_for("a"), "a1 a2 a3 a3 a4");
}

#[tokio::test]
async fn a_batch_holds_one_event_of_each_value_in_a_run_too() {
    let delivery = json!({"batch": {"format": "array", "maxWaitSeconds": 0}, "ratePerSecond": 50});
    let rig = Rig::with(ordered(json!({"delivery": delivery}))).await;
    let batches = |from: usize| {
        let sorted = |request| ids_in(request).into_iter().collect::<std::collections::BTreeSet<_>>();
        let batches = rig.receiver.requests();
        batches[from..].iter().map(|it| Vec::from_iter(sorted(it)).join(" ")).collect::<Vec<_>>()
    };
    rig.send("a1 a2 b1 a3 b2").await;
    assert_eq!(batches(0), ["a1 b1", "a2 b2", "a3"]);

    rig.change(json!({"delivery": {"paused": true}})).await;
    rig.send("a4 a5 b3 b4").await;
    rig.change(json!({"delivery": {"paused": false}})).await;
    rig.stack.flush(&rig.id).await;

    assert_eq!(batches(3), ["a4 b3", "a5 b4"]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_crm_fed_ten_thousand_updates_through_two_outages_ends_equal_to_the_source() {
    let runs = json!({"flushConcurrency": 64, "flushIntervalMins": 1});
    let rig =
        Rig::with(ordered(json!({"notification": {"deadletters": runs}, "delivery": {"retrySchedule": [1]}}))).await;
    let (crm, is_up) = (Arc::new(Mutex::new(BTreeMap::new())), Arc::new(AtomicBool::new(true)));
    let (records, up) = (crm.clone(), is_up.clone());
    rig.receiver.script(move |request| {
        let (update, is_up) = (request.json(), up.load(Ordering::SeqCst));
        records.lock().extend(is_up.then(|| (update["user"].as_u64(), update["version"].as_u64())));
        if is_up { 200 } else { 503 }
    });

    let (mut source, mut random) = (BTreeMap::new(), fastrand::Rng::with_seed(1));
    for request in 0..20 {
        is_up.store(![4, 5, 12].contains(&request), Ordering::SeqCst);
        let updates: Vec<_> = (0..500).map(|index| (random.u64(..200), request * 500 + index)).collect();
        source.extend(updates.iter().map(|(user, version)| (Some(*user), Some(*version))));
        rig.stack
            .publish(updates.iter().map(|(user, it)| json!({"user": user, "version": it})).collect::<Value>())
            .await;
        rig.stack.settle().await;
        if [7, 13].contains(&request) {
            assert!(!rig.letters().await.is_empty(), "the outage left no letter");
            rig.stack.advance(MINUTE);
            rig.stack.tick().await.unwrap();
        }
    }

    assert_eq!(*crm.lock(), source);
    assert!(rig.letters().await.is_empty());
}
