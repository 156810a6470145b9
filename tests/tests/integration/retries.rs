//! What becomes of a delivery, from its first attempt to its dead letter and back.

use std::{io, sync::Arc, time::Duration};

use serde_json::{Value, json};
use tidings_infra::Function;

use crate::support::{Receiver, Respond, TestStack, WEBHOOKS};

/// Waits so long that only the test's clock ends them.
fn two_retries() -> Value {
    json!({"delivery": {"retrySchedule": [300, 700]}})
}

#[tokio::test]
async fn a_delivery_is_a_json_post_with_the_events_id_and_the_webhooks_headers() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let id = stack.webhook(&receiver.url(), json!({"headers": [{"key": "X-Team", "value": "blue"}]})).await;

    stack.publish(json!({"id": "e1", "user": "in-the-payload"})).await;
    stack.drain().await;

    let [request] = &receiver.requests()[..] else { panic!("got {:?}", receiver.ids()) };
    assert_eq!((request.method.as_str(), request.id()), ("POST", "e1"));
    assert_eq!(request.header("content-type"), Some("application/json"));
    assert_eq!(request.header("x-team"), Some("blue"));
    let logs = stack.logs();
    assert_eq!(logs.lines().filter(|line| line.contains(&id) && line.contains("e1")).count(), 1, "{logs}");
    assert!(!logs.contains("in-the-payload"), "{logs}");
}

#[tokio::test]
async fn a_receiver_that_was_down_gets_each_dead_letter_from_a_flush() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let id = stack.webhook(&receiver.url(), two_retries()).await;
    receiver.go_down().await;
    stack.publish_ids(["a", "b", "c"]).await;
    stack.drain().await;
    assert_eq!(stack.dead_letters(&id).await.len(), 3);
    assert_eq!(stack.get(&format!("{WEBHOOKS}/{id}/deadletters/count")).await.expect(200)["count"], 3);

    receiver.come_up();
    let run = stack.flush(&id).await;

    assert_eq!((&run["status"], &run["actioned"]), (&json!("completed"), &json!(3)));
    assert_eq!(receiver.ids(), ["a", "b", "c"]);
    for request in receiver.requests() {
        assert_eq!((&request.json()["id"], &request.json()["deadletter"]), (&json!(request.id()), &json!(true)));
    }
    assert!(stack.dead_letters(&id).await.is_empty());
}

#[tokio::test]
async fn retries_follow_the_schedule_and_end_at_the_first_success() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(503).await);
    let id = stack.webhook(&receiver.url(), json!({"delivery": {"retrySchedule": [300, 700, 700]}})).await;
    let attempts_after = async |seconds| {
        stack.advance(Duration::from_secs(seconds));
        stack.settle().await;
        receiver.count()
    };
    stack.publish_ids(["e1"]).await;

    assert_eq!(attempts_after(0).await, 1);
    assert_eq!(attempts_after(200).await, 1);
    // Jitter adds up to a fifth to each wait.
    assert_eq!(attempts_after(161).await, 2);
    receiver.answer(200);
    assert_eq!(attempts_after(600).await, 2);
    assert_eq!(attempts_after(241).await, 3);
    stack.drain().await;
    assert_eq!(receiver.ids(), ["e1"; 3]);
    assert!(stack.dead_letters(&id).await.is_empty());
}

#[tokio::test]
async fn a_receiver_that_always_says_403_gets_a_bounded_number_of_attempts_and_is_no_fault_of_ours() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(403).await);
    // More attempts than the queue allows receives.
    let id = stack.webhook(&receiver.url(), json!({"delivery": {"retrySchedule": vec![30; 7]}})).await;

    stack.publish_ids(["e1"]).await;
    stack.drain().await;

    assert_eq!(receiver.count(), 8);
    let letter = stack.dead_letters(&id).await.remove(0);
    assert_eq!((&letter["eventId"], &letter["attempts"]), (&json!("e1"), &json!(8)));
    assert!(letter["reason"].as_str().unwrap().contains("403"), "{letter}");
    assert_eq!(stack.depth("FaultQueue").await.unwrap().total(), 0);
}

#[tokio::test]
async fn only_an_expected_status_is_a_success() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    receiver.script(|request| request.id().parse::<u16>().unwrap());
    let id = stack.webhook(&receiver.url(), json!({"expectedStatus": [202, 409]})).await;

    stack.publish_ids([200, 202, 409]).await;
    stack.drain().await;

    let letters = stack.dead_letters(&id).await;
    assert_eq!(letters.iter().map(|letter| &letter["eventId"]).collect::<Vec<_>>(), ["200"]);
}

#[tokio::test]
async fn a_receiver_that_never_answers_times_out() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(Respond::hang()).await);
    let id = stack.webhook(&receiver.url(), json!({"delivery": {"timeoutSeconds": 1}})).await;

    stack.publish_ids(["e1"]).await;
    stack.drain().await;

    let letter = stack.dead_letters(&id).await.remove(0);
    assert!(letter["reason"].as_str().unwrap().contains("time"), "{letter}");
}

#[tokio::test]
async fn a_name_that_does_not_resolve_is_retried_with_that_reason() {
    let no_such_host = Arc::new(|_: &str| Err(io::Error::other("no such host")));
    let stack = TestStack::with(|options| options.resolver = Some(no_such_host)).await;
    let id = stack.webhook("http://receiver.test/hook", two_retries()).await;

    stack.publish_ids(["e1"]).await;
    stack.drain().await;

    let letter = stack.dead_letters(&id).await.remove(0);
    assert_eq!(letter["attempts"], 3);
    assert!(letter["reason"].as_str().unwrap().to_lowercase().contains("dns"), "{letter}");
}

#[tokio::test]
async fn a_redirect_is_a_failure_and_is_not_followed() {
    let (stack, target) = (TestStack::start().await, Receiver::start().await);
    let receiver = Receiver::answering(Respond::status(302).header("location", &target.url())).await;
    let id = stack.webhook(&receiver.url(), json!({})).await;

    stack.publish_ids(["e1"]).await;
    stack.drain().await;

    assert_eq!((receiver.count(), target.count()), (1, 0));
    let letter = stack.dead_letters(&id).await.remove(0);
    assert!(letter["reason"].as_str().unwrap().contains("302"), "{letter}");
}

#[tokio::test]
async fn waiting_deliveries_of_a_deleted_webhook_are_dropped_quietly() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(500).await);
    let id = stack.webhook(&receiver.url(), two_retries()).await;
    stack.publish_ids(["a", "b"]).await;
    stack.settle().await;

    stack.delete(&format!("{WEBHOOKS}/{id}")).await.expect(204);
    stack.drain().await;

    assert_eq!(receiver.ids(), ["a", "b"]);
    assert_eq!(stack.depth("FaultQueue").await.unwrap().total(), 0);
    assert!(!stack.logs().contains("ERROR"), "{}", stack.logs());
}

#[tokio::test]
async fn waiting_deliveries_go_to_a_mended_url() {
    let (stack, wrong, right) = (TestStack::start().await, Receiver::answering(404).await, Receiver::start().await);
    let id = stack.webhook(&wrong.url(), two_retries()).await;
    stack.publish_ids(["a", "b"]).await;
    stack.settle().await;

    stack.change_webhook(&id, json!({"urls": [right.url()]})).await;
    stack.drain().await;

    assert_eq!(wrong.ids(), ["a", "b"]);
    assert_eq!(right.ids(), ["a", "b"]);
    assert!(stack.dead_letters(&id).await.is_empty());
}

#[tokio::test]
async fn an_unreadable_message_ends_in_the_fault_queue_and_its_neighbours_go_once() {
    // With no workers at first, the three messages wait for one batch.
    let (mut stack, receiver) = (TestStack::with(|options| options.workers = false).await, Receiver::start().await);
    stack.webhook(&receiver.url(), json!({})).await;
    stack.publish_ids(["a"]).await;
    stack.inject("DeliveryQueue", "not a delivery").await.unwrap();
    stack.publish_ids(["b"]).await;

    stack.restart_with(|options| options.workers = true).await;
    stack.drain().await;
    stack.tick().await.unwrap();

    assert_eq!(receiver.ids(), ["a", "b"]);
    // The template's alarm watches this queue, so the tick must leave the message there.
    let faults = stack.peek("FaultQueue").await.unwrap();
    assert_eq!(faults.iter().map(|message| &message.body).collect::<Vec<_>>(), ["not a delivery"]);
}

#[tokio::test]
async fn the_delivery_of_a_sender_that_died_is_made_again() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(Respond::hang()).await);
    let id = stack.webhook(&receiver.url(), json!({"delivery": {"timeoutSeconds": 30}})).await;
    stack.publish_ids(["e1"]).await;
    receiver.wait_for(1).await;

    receiver.answer(200);
    stack.abort(Function::Sender);
    stack.drain().await;

    assert_eq!(receiver.ids(), ["e1", "e1"]);
    assert!(stack.dead_letters(&id).await.is_empty());
}
