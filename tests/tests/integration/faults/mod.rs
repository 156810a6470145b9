//! The fault suite, in the AWS-like mode. Its one invariant: every acknowledged event ends delivered or as a dead
//! letter, for each webhook that it matches, and delivered once the receivers are back and the runs have finished.
//!
//! `TIDINGS_FAULT_SEED` and `TIDINGS_FAULT_EVENTS` choose another seed and size. A seed fixes the events and the
//! sequence of chances; which call meets which chance also depends on how the threads interleave.

mod scenario;

use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::{Value, json};
use tidings_infra::{Answer, Call, Fault, Function, Hook};
use tidings_tests::injector::Injector;

use self::scenario::Scenario;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_acknowledged_event_is_lost_whatever_aws_does() {
    let (seed, events) = (setting("TIDINGS_FAULT_SEED", 1), setting("TIDINGS_FAULT_EVENTS", 400));
    let injector = Injector::new(seed);
    let mut scenario = Scenario::start(seed, injector.hook()).await;
    scenario.leave_expired_events_behind().await;

    injector.switch(true);
    scenario.publish(events).await;
    scenario.empty_the_queues().await;
    assert_eq!(scenario.lost().await, [], "neither delivered nor a dead letter, with seed {seed}");

    scenario.recover().await;
    let outcome = scenario.outcome();
    println!("seed {seed}: {outcome:?} after {:?}", injector.injected());
    assert_eq!((outcome.lost, outcome.unwanted), (0, 0), "with seed {seed}");
    assert_eq!(injector.injected().len(), Injector::KINDS, "a kind of fault was never injected");
}

/// Proves that the suite can fail: the hook holds messages back until their events are stored, and dies in between.
#[tokio::test]
async fn storing_before_enqueuing_is_caught_as_a_loss() {
    let held: Arc<Mutex<Option<Vec<Call>>>> = Arc::new(Mutex::new(Some(Vec::new())));
    let wrong_order = Hook::new(move |call, next| {
        let held = held.clone();
        async move {
            if call.function == Function::Ingest && held.lock().is_some() {
                if call.operation == "SendMessageBatch" {
                    held.lock().as_mut().unwrap().push(call.clone());
                    let sent = |entry: &Value| json!({"Id": entry["Id"], "MessageId": "m", "MD5OfMessageBody": ""});
                    let sent: Value = call.json()["Entries"].as_array().unwrap().iter().map(sent).collect();
                    return Ok(Answer::ok(&json!({"Successful": sent, "Failed": []})));
                }
                if call.operation == "BatchWriteItem" && String::from_utf8_lossy(&call.body).contains("\"e#") {
                    next.run(&call).await;
                    held.lock().take();
                    return Err(Fault::Crash);
                }
            }
            Ok(next.run(&call).await)
        }
    });
    let mut scenario = Scenario::start(1, wrong_order).await;

    scenario.publish(1).await;
    scenario.empty_the_queues().await;

    assert!(!scenario.lost().await.is_empty());
}
