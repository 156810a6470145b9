//! What the functions do for `tidings check`. The command itself is tested with the other commands.

use std::time::Duration;

use serde_json::{Value, json};
use tidings_domain::event::check::{EVENT_TYPE, RECEIVER_PATH};
use tidings_infra::{Answer, Hook};

use crate::support::{EVENTS, Receiver, TestStack, WEBHOOKS};

const STATUS: &str = "/config/v1.0/status";

fn wanting(types: &[&str]) -> Value {
    json!({"notification": {"interests": [{"name": "Own", "clauses": [{"key": "event_type", "values": types}]}]}})
}

async fn check_webhook(stack: &TestStack) -> String {
    stack.webhook(&format!("{}{RECEIVER_PATH}", stack.url()), wanting(&[EVENT_TYPE])).await
}

fn check_event(webhook: &str, label: impl std::fmt::Display) -> Value {
    json!({"id": format!("tidings-check_{webhook}_{label}"), "event_type": EVENT_TYPE, "refuse": true})
}

async fn listed(stack: &TestStack, query: &str) -> usize {
    stack.get(&format!("{EVENTS}?{query}")).await.expect(200)["response"]["events"]["events"].as_array().unwrap().len()
}

#[tokio::test]
async fn the_status_shows_when_the_last_tick_ended_and_whether_it_met_a_fault() {
    let mut stack = TestStack::start().await;
    let status = stack.get(STATUS).await.expect(200);
    assert_eq!((&status["lastTick"], &status["problems"]), (&Value::Null, &json!([])));

    stack.tick().await.unwrap();
    stack.advance(Duration::from_secs(600));
    let status = stack.get(STATUS).await.expect(200);
    assert!(status["now"].as_i64().unwrap() - status["lastTick"]["time"].as_i64().unwrap() >= 600_000);
    assert_eq!(status["lastTick"]["succeeded"], true);

    let hook = Hook::new(|call, next| async move {
        let is_denied = call.operation == "ReceiveMessage";
        Ok(if is_denied { Answer::error(400, "AccessDenied", "no") } else { next.run(&call).await })
    });
    stack.restart_with(|options| options.hook = Some(hook)).await;
    stack.tick().await.unwrap_err();
    assert_eq!(stack.get(STATUS).await.expect(200)["lastTick"]["succeeded"], false);
}

#[tokio::test]
async fn neither_a_checks_events_nor_its_health_reach_another_webhook_even_by_replay() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let everything = stack.webhook(&receiver.url(), json!({})).await;
    let nosy = stack.webhook(&receiver.url(), wanting(&[EVENT_TYPE, "tidings.health"])).await;
    let check = check_webhook(&stack).await;
    let events: Value = (0..20).map(|number| check_event(&check, number)).collect();
    stack.publish(events.clone()).await;
    stack.settle().await;
    assert_eq!(stack.get(&format!("{WEBHOOKS}/{check}/health")).await.expect(200)["status"], "down");
    stack.tick().await.unwrap();
    for webhook in [everything, nosy] {
        let replay = stack.post(&format!("{WEBHOOKS}/{webhook}/replay"), json!({"eventIds": [events[0]["id"]]})).await;
        assert_eq!(replay.expect(200)["queued"], 0);
    }
    stack.settle().await;
    assert_eq!(receiver.count(), 0);
}

#[tokio::test]
async fn a_checks_events_are_listed_only_when_asked_for_and_soon_expire() {
    let stack = TestStack::start().await;
    let event = check_event(&check_webhook(&stack).await, "a");
    stack.publish(event.clone()).await;
    assert_eq!((listed(&stack, "").await, listed(&stack, "event_type=tidings.check").await), (0, 1));
    stack.advance(Duration::from_secs(601));
    assert_eq!(stack.get(&format!("{EVENTS}/{}", event["id"].as_str().unwrap())).await.status, 404);
}

#[tokio::test]
async fn a_checks_id_neither_hides_a_users_event_nor_opens_another_reserved_type() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    stack.webhook(&receiver.url(), json!({})).await;
    let id = check_event(&check_webhook(&stack).await, "a")["id"].clone();
    for refused in [
        json!({"id": "e1", "event_type": EVENT_TYPE}),
        json!({"id": id, "event_type": "tidings.health"}),
        json!({"id": id, "event_type": [EVENT_TYPE, "tidings.health"]}),
    ] {
        stack.post(EVENTS, refused).await.expect_error(400, "reserved");
    }
    stack.publish(json!({"id": id, "event_type": "login"})).await;
    receiver.wait_for(1).await;
    stack.advance(Duration::from_secs(601));
    assert_eq!(listed(&stack, "").await, 1);
}
