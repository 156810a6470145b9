//! Health, statistics, the attempt log and the announcements.

use futures::future::join_all;
use serde_json::json;
use tidings_infra::{Answer, Fault, Function, Hook};

use super::*;
use crate::support::Respond;

fn health_interest() -> Value {
    let clauses = json!([{"key": "event_type", "value": "tidings.health", "operation": "include"}]);
    json!({"name": "Health", "clauses": clauses})
}

#[tokio::test]
async fn health_goes_through_every_status() {
    let outage = Outage::on(TestStack::with(|options| options.senders = 3).await, 0, json!({})).await;
    assert_eq!(outage.read("health").await, json!({"status": "no-data", "lastSuccess": null, "lastFailure": null}));
    outage.deliver("a").await;
    assert_eq!(outage.health().await, "down");
    outage.receiver.answer(200);
    outage.deliver("b").await;
    assert_eq!(outage.health().await, "recovered");
    outage.stack.advance(5 * MINUTE);
    assert_eq!(outage.health().await, "good");

    let dead = Receiver::answering(500).await;
    outage.stack.change_webhook(&outage.id, json!({"urls": [dead.url(), outage.receiver.url()]})).await;
    outage.stack.publish_ids(0..12).await;
    outage.stack.settle().await;
    assert_eq!(outage.health().await, "marginal");

    outage.stack.advance(7 * DAY);
    let health = outage.read("health").await;
    assert_eq!(health["status"], "no-data");
    assert!(health["lastSuccess"].is_string() && health["lastFailure"].is_string());
}

#[tokio::test]
async fn a_busy_webhook_is_good_with_one_failure_in_a_hundred() {
    let outage = Outage::of(1, json!({})).await;
    outage.receiver.answer(200);
    outage.stack.publish_ids(0..98).await;
    outage.stack.settle().await;
    assert_eq!(outage.health().await, "recovered");
    outage.deliver("hundredth").await;
    assert_eq!(outage.health().await, "good");
}

#[tokio::test]
async fn stats_add_up_all_instances_and_remember_the_last_failure_across_hours() {
    let outage = Outage::on(TestStack::with(|options| options.senders = 4).await, 2, json!({})).await;
    let failed_at = outage.stack.clock().now();
    outage.stack.advance(3 * HOUR);
    outage.receiver.answer(Respond::status(200).after(Duration::from_millis(20)));
    outage.stack.publish_ids(0..50).await;
    outage.stack.settle().await;

    let stats = outage.read("stats").await;
    let of_url = &stats["urls"][outage.receiver.url()];
    let total =
        |field: &str| stats["hours"].as_array().unwrap().iter().map(|hour| hour[field].as_u64().unwrap()).sum::<u64>();
    assert_eq!((total("successes"), total("failures"), &stats["totalCallsLast24Hours"]), (50, 2, &json!(52)));
    assert_eq!((&of_url["5minLatency"]["count"], &of_url["dayLatency"]["count"]), (&json!(50), &json!(52)));
    assert!(of_url["5minLatency"]["min"].as_u64().unwrap() >= 20);
    assert_eq!(
        (&stats["lastFailure"]["id"], &stats["lastFailure"]["url"]),
        (&json!("e01"), &json!(outage.receiver.url()))
    );
    assert!(outage.read("health").await["lastFailure"].is_string());

    let earlier = outage.read(&format!("stats?time={failed_at}")).await;
    assert_eq!((&earlier["totalCallsLast24Hours"], &earlier["lastSuccess"]), (&json!(2), &Value::Null));
    outage.stack.get(&outage.path("stats?time=soon")).await.expect_error(400, "time");
}

#[tokio::test]
async fn the_attempt_log_shows_failures_newest_first_for_seven_days() {
    let outage = Outage::of(0, json!({"delivery": {"retrySchedule": [60]}})).await;
    outage.receiver.script(|request| match request.id() {
        "refused" => Respond::status(422).body("x".repeat(5000)),
        _ => 200.into(),
    });
    outage.stack.publish_ids(["refused", "taken"]).await;
    outage.stack.drain().await;

    let attempts = outage.read("attempts").await["attempts"].clone();
    let summary =
        |attempt: &Value| json!([attempt["eventId"], attempt["attempt"], attempt["statusCode"], attempt["url"]]);
    let expected = [2, 1].map(|number| json!(["refused", number, 422, outage.receiver.url()]));
    assert_eq!(attempts.as_array().unwrap().iter().map(summary).collect::<Vec<_>>(), expected);
    assert_eq!(attempts[0]["responseBody"], "x".repeat(1024));
    assert_eq!(outage.read("attempts?eventId=refused").await["attempts"], attempts);
    assert_eq!(outage.read("attempts?eventId=taken").await["attempts"], json!([]));

    outage.stack.advance(7 * DAY);
    outage.stack.change_webhook(&outage.id, json!({"delivery": {"attemptLog": "all"}})).await;
    outage.deliver("logged").await;
    let attempts = outage.read("attempts").await["attempts"].clone();
    assert_eq!(
        attempts.as_array().unwrap().iter().map(summary).collect::<Vec<_>>(),
        [json!(["logged", 1, 200, outage.receiver.url()])]
    );
}

#[tokio::test]
async fn a_failure_to_write_our_own_books_repeats_no_delivery() {
    let hook = Hook::new(|call, next| async move {
        let is_write = matches!(call.operation.as_str(), "PutItem" | "BatchWriteItem" | "UpdateItem");
        let refuse = call.function == Function::Sender && is_write;
        Ok(if refuse { Answer::error(500, "InternalServerError", "down") } else { next.run(&call).await })
    });
    let stack = TestStack::with(|options| options.hook = Some(hook)).await;
    let receiver = Receiver::start().await;
    stack.webhook(&receiver.url(), json!({"delivery": {"attemptLog": "all"}})).await;

    stack.publish_ids(["a", "b"]).await;
    stack.drain().await;

    assert_eq!(receiver.ids(), ["a", "b"]);
    assert!(stack.logs().contains("could not be written"));
}

#[tokio::test]
async fn going_down_and_being_good_again_are_each_announced_once_with_the_cause() {
    let all_and_health = json!([{"name": "Everything", "clauses": []}, health_interest()]);
    let outage = Outage::of(2, json!({"name": "CRM", "notification": {"interests": all_and_health}})).await;
    let (watcher, bystander) = (Receiver::start().await, Receiver::start().await);
    outage.stack.webhook(&watcher.url(), json!({"notification": {"interests": [health_interest()]}})).await;
    outage.stack.webhook(&bystander.url(), json!({})).await;
    let overlapping_ticks = async || {
        assert!(join_all((0..3).map(|_| outage.stack.tick())).await.iter().all(Result::is_ok));
        outage.stack.advance(MINUTE);
        outage.tick().await;
    };

    overlapping_ticks().await;
    outage.receiver.answer(200);
    outage.deliver("fresh").await;
    outage.stack.advance(5 * MINUTE);
    overlapping_ticks().await;

    let announced: Vec<Value> = watcher.requests().iter().map(|request| request.json()["data"].clone()).collect();
    let reason = announced[0]["reason"].as_str().unwrap();
    assert!(reason.contains("403"), "{reason}");
    let expected = ["down", "good"]
        .map(|status| json!({"webhookId": outage.id, "name": "CRM", "status": status, "reason": reason}));
    assert_eq!(announced, expected);
    assert_eq!(bystander.ids(), ["fresh"]);
    assert!(outage.receiver.requests().iter().all(|request| request.json()["event_type"] == "test"));
}

#[tokio::test]
async fn an_announcement_survives_the_death_of_the_tick_that_took_it_on() {
    let died = std::sync::atomic::AtomicBool::new(false);
    let hook = Hook::new(move |call, next| {
        let is_publishing = call.function == Function::Reconciler && call.operation == "BatchGetItem";
        let dies = is_publishing && !died.swap(true, std::sync::atomic::Ordering::SeqCst);
        async move { if dies { Err(Fault::Crash) } else { Ok(next.run(&call).await) } }
    });
    let outage = Outage::on(TestStack::with(|options| options.hook = Some(hook)).await, 1, json!({})).await;
    let watcher = Receiver::start().await;
    outage.stack.webhook(&watcher.url(), json!({"notification": {"interests": [health_interest()]}})).await;

    assert!(outage.stack.tick().await.is_err());
    for _ in 0..2 {
        outage.stack.advance(MINUTE);
        outage.tick().await;
    }

    assert_eq!(watcher.count(), 1);
}
