//! What becomes of the deliveries that wait in a backlog.

use super::*;

/// A webhook that has sent one of `count` deliveries, and rests.
async fn resting_with(count: usize) -> Rig {
    let rig = Rig::with(at_rate(0.001)).await;
    rig.stack.publish_ids(ids(0..count)).await;
    rig.stack.settle().await;
    rig
}

#[tokio::test]
async fn a_retry_waits_in_the_backlog_and_holds_up_no_other_delivery() {
    let rig = Rig::with(json!({"delivery": {"maxConcurrency": 1, "retrySchedule": [300, 300]}})).await;
    rig.receiver.script(|request| if request.id() == "bad" { 500 } else { 200 });
    for id in ["bad", "good"] {
        rig.stack.publish_ids([id]).await;
        rig.stack.settle().await;
    }
    assert_eq!(rig.arrivals(), ["bad", "good"]);
    assert_eq!(rig.stack.depth("RunQueue").await.unwrap().total(), 1);

    rig.stack.advance(4 * MINUTE);
    rig.stack.settle().await;
    assert_eq!(rig.receiver.count(), 2);
    rig.pass_minutes_until("the dead letter", async || rig.letters().await == ["bad"]).await;

    assert_eq!(rig.arrivals(), ["bad", "good", "bad", "bad"]);
    assert_eq!(rig.read("deadletters/bad").await["attempts"], 3);
}

#[tokio::test]
async fn pausing_or_disabling_turns_the_backlog_into_dead_letters() {
    for (change, reason) in
        [(json!({"delivery": {"paused": true}}), "paused"), (json!({"notification": {"enabled": false}}), "disabled")]
    {
        let rig = resting_with(150).await;

        rig.change(change).await;
        rig.stack.settle().await;

        assert_eq!((rig.receiver.count(), &rig.read("deadletters/count").await["count"]), (1, &json!(149)));
        assert!(rig.read("deadletters/e149").await["reason"].as_str().unwrap().starts_with(reason));
    }
}

#[tokio::test]
async fn the_backlog_of_a_deleted_webhook_is_removed() {
    let rig = resting_with(150).await;
    let request = json!({"TableName": rig.stack.variables()["ACTIVITY_TABLE"]});
    let has_entries = async || {
        let items = rig.stack.call_aws(tidings_infra::Service::DynamoDb, "Scan", &request).await.json();
        items.to_string().contains("backlog#")
    };
    assert!(has_entries().await);

    rig.stack.delete(&format!("{WEBHOOKS}/{}", rig.id)).await.expect(204);
    rig.stack.tick().await.unwrap();
    rig.stack.settle().await;

    assert!(!has_entries().await);
    assert_eq!(rig.receiver.count(), 1);
}

#[tokio::test]
async fn what_has_waited_two_hours_becomes_dead_letters() {
    let rig = resting_with(150).await;

    rig.stack.advance(121 * MINUTE);
    rig.stack.settle().await;

    let letters = rig.stack.dead_letters(&rig.id).await;
    assert_eq!((rig.receiver.count(), letters.len()), (1, 149));
    assert!(letters.iter().all(|it| it["attempts"] == 0 && it["reason"].as_str().unwrap().starts_with("rate: ")));
}

#[tokio::test]
async fn version_one_messages_that_hold_turns_are_delivered_at_the_rate() {
    let rig = Rig::with(at_rate(0.001)).await;
    let now = rig.stack.clock().now();
    for (id, turn) in [("missed", now - 60_000), ("far-off", now + 7_000_000)] {
        let turn = json!({"at": turn, "gap": 1_000_000_000});
        let delivery =
            json!({"webhook": rig.id, "event": id, "time": now, "attempts": 0, "turn": turn, "waitingSince": now});
        rig.stack.inject("DeliveryQueue", format!("{}\n{{}}", json!({"v": 1, "delivery": delivery}))).await.unwrap();
    }
    rig.stack.settle().await;
    assert_eq!(rig.receiver.count(), 1);

    rig.stack.advance(duration(1_000_000));

    rig.receiver.wait_for(2).await;
    assert_eq!(rig.receiver.ids(), ["far-off", "missed"]);
}

impl Rig {
    async fn pass_minutes_until(&self, what: &str, mut holds: impl AsyncFnMut() -> bool) {
        until(what, async || {
            self.stack.advance(MINUTE);
            self.stack.settle().await;
            holds().await
        })
        .await;
    }
}
