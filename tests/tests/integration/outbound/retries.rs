//! When and where a delivery is tried again, and when it is not tried at all.

use std::time::{Duration, UNIX_EPOCH};

use serde_json::json;
use tidings_domain::clock::{self, Millis, SECOND};

use super::{deliver, reasons};
use crate::support::{Receiver, Respond, TestStack, WEBHOOKS};

/// The seconds for which the one waiting retry was delayed.
async fn queued_wait(stack: &TestStack) -> Millis {
    let queued = [stack.peek("DeliveryQueue").await.unwrap(), stack.peek("SlowQueue").await.unwrap()].concat();
    assert_eq!(queued.len(), 1);
    (queued[0].due.unwrap() - queued[0].sent) / SECOND
}

#[tokio::test]
async fn a_retry_waits_for_the_later_of_retry_after_and_the_schedule_within_the_cap() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    stack.webhook(&receiver.url(), json!({"delivery": {"retrySchedule": [200]}})).await;
    let in_ten_minutes = httpdate::fmt_http_date(UNIX_EPOCH + clock::duration(stack.clock().now() + 600 * SECOND));
    let scheduled = 200..=240;
    for (header, expected) in [
        (in_ten_minutes.as_str(), 500..=600),
        ("400", 400..=400),
        ("99999999999999999999", 900..=900),
        ("5", scheduled.clone()),
        ("-400", scheduled.clone()),
        ("soon", scheduled),
    ] {
        receiver.answer(Respond::status(429).header("retry-after", header));
        deliver(&stack, &format!("e{}", receiver.count())).await;
        let wait = queued_wait(&stack).await;
        assert!(expected.contains(&wait), "Retry-After: {header} gave {wait} s");
        stack.drain().await;
    }
    assert_eq!(receiver.count(), 12);
}

#[tokio::test]
async fn several_urls_take_turns() {
    let (stack, first, second) = (TestStack::start().await, Receiver::start().await, Receiver::start().await);
    stack.webhook("", json!({"urls": [first.url(), second.url()]})).await;
    stack.publish_ids(0..20).await;
    stack.settle().await;
    assert_eq!((first.count(), second.count()), (10, 10));
}

#[tokio::test]
async fn a_retry_prefers_another_url_even_out_of_turn() {
    let (stack, failing, working) = (TestStack::start().await, Receiver::answering(500).await, Receiver::start().await);
    stack.webhook("", json!({"urls": [failing.url(), working.url()], "delivery": {"retrySchedule": [600]}})).await;
    deliver(&stack, "e1").await;
    deliver(&stack, "e2").await;
    stack.drain().await;
    assert_eq!(failing.ids(), ["e1"]);
    assert_eq!(working.ids(), ["e1", "e2"]);
}

#[tokio::test]
async fn a_url_that_keeps_failing_sits_out_five_minutes_while_another_works() {
    let (stack, failing, working) = (TestStack::start().await, Receiver::answering(500).await, Receiver::start().await);
    stack.webhook("", json!({"urls": [failing.url(), working.url()]})).await;
    for event in 0..10 {
        deliver(&stack, &event.to_string()).await;
    }
    assert_eq!((failing.count(), working.count()), (3, 7));

    failing.answer(200);
    stack.advance(Duration::from_secs(300));
    stack.publish_ids(10..14).await;
    stack.settle().await;
    assert_eq!((failing.count(), working.count()), (5, 9));
}

#[tokio::test]
async fn while_paused_deliveries_become_dead_letters_uncalled_and_a_flush_waits() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let paused =
        json!({"delivery": {"paused": true, "retrySchedule": [600]}, "notification": {"recordDeadletters": false}});
    let id = stack.webhook(&receiver.url(), paused).await;
    deliver(&stack, "e1").await;
    assert!(reasons(&stack, &id).await.concat().contains("paused"));
    stack.post(&format!("{WEBHOOKS}/{id}/deadletters/flush"), "").await.expect_error(409, "paused");
    assert_eq!(receiver.count(), 0);

    stack.change_webhook(&id, json!({"delivery": {"paused": false}})).await;
    assert_eq!(stack.flush(&id).await["actioned"], 1);
    assert_eq!(receiver.ids(), ["e1"]);
}

#[tokio::test]
async fn disabling_stops_matching_and_turns_what_is_queued_into_dead_letters() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(500).await);
    let id = stack.webhook(&receiver.url(), json!({"delivery": {"retrySchedule": [600, 600]}})).await;
    deliver(&stack, "queued").await;
    stack.change_webhook(&id, json!({"notification": {"enabled": false}})).await;
    assert_eq!(stack.publish_ids(["later"]).await["events"][0]["matched"], 0);
    stack.drain().await;

    assert_eq!(receiver.ids(), ["queued"]);
    let reasons = reasons(&stack, &id).await;
    assert!(reasons.len() == 1 && reasons[0].contains("disabled"), "{reasons:?}");
}
