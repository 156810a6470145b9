//! What is recorded as a dead letter, and for how long.

use serde_json::json;

use super::*;

#[tokio::test]
async fn without_recording_a_refused_delivery_leaves_no_letter_but_an_untried_one_does() {
    let outage = Outage::of(3, json!({"notification": {"recordDeadletters": false}})).await;
    assert_eq!(outage.receiver.count(), 3);
    assert!(outage.letters().await.is_empty());

    outage.stack.change_webhook(&outage.id, json!({"delivery": {"paused": true}})).await;
    outage.deliver("untried").await;

    assert_eq!(outage.letters().await, ["untried"]);
    assert_eq!(outage.read("deadletters/untried").await["attempts"], 0);
}

#[tokio::test]
async fn letters_and_events_end_with_the_retention_though_the_tables_still_have_them() {
    let outage = Outage::on(TestStack::with(|options| options.retention_days = Some(2)).await, 2, json!({})).await;
    outage.stack.advance(2 * DAY - HOUR);
    outage.deliver("young").await;
    assert_eq!(outage.read("deadletters/count").await["count"], 3);

    outage.stack.advance(HOUR + 2 * SECOND);

    assert_eq!(outage.letters().await, ["young"]);
    assert_eq!(outage.read("deadletters/count").await["count"], 1);
    outage.stack.get(&outage.path("deadletters/e00")).await.expect(404);
    outage.stack.get("/v1.0/events/e00").await.expect(404);
    outage.receiver.answer(200);
    assert_eq!(outage.stack.flush(&outage.id).await["actioned"], 1);
    assert_eq!(outage.stack.publish_ids(["e00"]).await["duplicates"], 0);
}

#[tokio::test]
async fn an_event_that_fails_twice_is_one_letter() {
    let outage = Outage::of(1, json!({})).await;
    let replayed = outage.stack.post(&outage.path("replay"), json!({"eventIds": ["e00"]})).await.expect(200);
    outage.stack.settle().await;

    assert_eq!((&replayed["queued"], outage.receiver.count()), (&json!(1), 2));
    assert_eq!(outage.letters().await, ["e00"]);
}
