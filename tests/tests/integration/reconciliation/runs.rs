//! What a run does, and how it ends.

use serde_json::json;
use tidings_domain::clock::rfc3339;

use super::*;
use crate::support::{Respond, until};

#[tokio::test]
async fn a_failed_redelivery_ends_the_run_and_keeps_the_letter() {
    let outage = Outage::of(10, json!({})).await;
    let mut accepted = 0;
    outage.receiver.script(move |_| {
        accepted += 1;
        if accepted <= 3 { 200 } else { 503 }
    });

    let run = outage.stack.flush(&outage.id).await;

    assert_eq!((&run["status"], &run["trigger"]), (&json!("failed"), &json!("manual")));
    assert_eq!((&run["total"], &run["actioned"], &run["failure"]["eventId"]), (&json!(10), &json!(3), &json!("e03")));
    assert!(run["failure"]["reason"].as_str().unwrap().contains("503"), "{run}");
    assert_eq!(outage.redeliveries(), ids(0..4));
    assert_eq!(outage.letters().await, [ids(4..10), ids(3..4)].concat());
    assert_eq!(outage.read("deadletters/e03").await["attempts"], 2);
}

#[tokio::test]
async fn a_letter_that_is_always_refused_blocks_the_others_for_one_run_only() {
    let outage = Outage::of(5, json!({})).await;
    outage.receiver.script(|request| if request.id() == "e00" { 422 } else { 200 });

    assert_eq!(outage.stack.flush(&outage.id).await["actioned"], 0);
    outage.deliver("fresh").await;
    assert_eq!(outage.stack.flush(&outage.id).await["actioned"], 4);

    assert_eq!(outage.letters().await, ["e00"]);
}

#[tokio::test]
async fn a_run_that_reaches_two_hours_times_out_and_a_second_finishes_the_rest() {
    let outage = Outage::of(6, json!({})).await;
    let clock = outage.stack.clock().clone();
    outage.receiver.script(move |request| {
        if matches!(request.id(), "e00" | "e01" | "e02") {
            clock.advance(41 * MINUTE);
        }
        200
    });

    outage.start_flush("").await;
    outage.stack.settle().await;
    let first = outage.run().await;
    assert_eq!(
        (&first["status"], &first["actioned"], &first["runtime"]),
        (&json!("timedOut"), &json!(3), &json!("2h0m0s"))
    );
    assert_eq!(outage.letters().await, ids(3..6));

    let second = outage.stack.flush(&outage.id).await;
    assert_eq!((&second["status"], &second["actioned"]), (&json!("completed"), &json!(3)));
    assert_eq!(outage.redeliveries(), ids(0..6));
}

#[tokio::test]
async fn the_result_is_gone_after_seven_days_though_the_table_still_has_it() {
    let outage = Outage::of(1, json!({})).await;
    assert_eq!(outage.run().await, json!({"status": "none"}));
    outage.stack.flush(&outage.id).await;

    outage.stack.advance(7 * DAY - MINUTE * 10);
    assert_eq!(outage.run().await["status"], "failed");
    outage.stack.advance(MINUTE * 11);

    assert_eq!(outage.run().await, json!({"status": "none"}));
    let key = json!({"pk": {"S": format!("run#{}", outage.id)}, "sk": {"S": "-"}});
    let request = json!({"TableName": outage.stack.variables()["ACTIVITY_TABLE"], "Key": key});
    assert!(
        outage.stack.call_aws(tidings_infra::Service::DynamoDb, "GetItem", &request).await.json()["Item"].is_object()
    );
}

#[tokio::test]
async fn a_run_leaves_the_letters_recorded_after_it_began() {
    let outage = Outage::of(2, json!({})).await;
    outage.receiver.script(|request| match request.id() {
        "e00" => Respond::hang(),
        "later" => 403.into(),
        _ => 200.into(),
    });
    outage.start_flush("").await;
    outage.receiver.wait_for(3).await;
    outage.stack.publish_ids(["later"]).await;
    until("the later letter", async || outage.letters().await.len() == 3).await;

    outage.receiver.release();

    assert_eq!(outage.ended_run().await["status"], "completed");
    assert_eq!(outage.letters().await, ["later"]);
}

#[tokio::test]
async fn from_to_and_limit_narrow_a_run() {
    let outage = Outage::of(0, json!({})).await;
    let time = |second: i64| 1_766_300_000_000 + second * 1000;
    for second in 0..6 {
        outage.stack.publish(json!({"id": format!("e{second:02}"), "time": time(second)})).await;
        outage.stack.settle().await;
    }
    outage.receiver.answer(200);

    let arguments = json!({"from": rfc3339(time(1)), "to": rfc3339(time(4)), "limit": 3});
    let started = outage.start_flush(&arguments.to_string()).await;
    assert_eq!((&started["total"], &started["arguments"]), (&json!(3), &arguments));
    assert_eq!(outage.ended_run().await["status"], "completed");
    assert_eq!(outage.redeliveries(), ids(1..4));

    outage.start_flush(&json!({"to": rfc3339(time(4))}).to_string()).await;
    assert_eq!(outage.ended_run().await["actioned"], 2);
    assert_eq!(outage.letters().await, ["e05"]);
}

#[tokio::test]
async fn bad_arguments_are_named_and_start_nothing() {
    let outage = Outage::of(1, json!({})).await;
    let bad = [
        (json!({"from": "yesterday"}), "from"),
        (json!({"to": 5}), "to"),
        (json!({"from": "2026-02-01T00:00:00Z", "to": "2026-01-01T00:00:00Z"}), "from"),
        (json!({"limit": 0}), "limit"),
        (json!({"limt": 1}), "\"limit\""),
    ];
    for (body, named) in bad {
        outage.stack.post(&outage.path("deadletters/flush"), body).await.expect_error(400, named);
    }
    assert_eq!(outage.run().await["status"], "none");
}

#[tokio::test]
async fn concurrency_starts_at_one_grows_to_its_limit_and_starts_nothing_after_a_failure() {
    let outage = Outage::of(20, json!({"notification": {"deadletters": {"flushConcurrency": 4}}})).await;
    outage.receiver.answer(Respond::hang());
    outage.start_flush("").await;

    let mut redelivered = 0;
    for round in [1, 2, 4, 4] {
        outage.receiver.wait_for(20 + redelivered + round).await;
        // Once the progress is written, the worker has had its chance to start more.
        until("the progress to show", async || outage.run().await["actioned"] == redelivered).await;
        assert_eq!(outage.redeliveries().len(), redelivered + round);
        redelivered += round;
        if redelivered == 11 {
            outage.receiver.answer(500);
        }
        outage.receiver.release();
    }

    let run = outage.ended_run().await;
    assert_eq!((&run["status"], &run["actioned"]), (&json!("failed"), &json!(11)));
    assert!((12..=15).contains(&outage.redeliveries().len()));
    assert_eq!(outage.letters().await.len(), 9);
}

#[tokio::test]
async fn cancelling_pausing_or_deleting_ends_a_run_and_keeps_what_is_left() {
    for action in ["cancel", "pause", "delete"] {
        let outage = Outage::of(3, json!({})).await;
        outage.receiver.answer(Respond::hang());
        outage.start_flush("").await;
        outage.receiver.wait_for(4).await;

        match action {
            "cancel" => drop(outage.stack.delete(&outage.path("deadletters/flush")).await.expect(200)),
            "pause" => outage.stack.change_webhook(&outage.id, json!({"delivery": {"paused": true}})).await,
            _ => drop(outage.stack.delete(&format!("{WEBHOOKS}/{}", outage.id)).await.expect(204)),
        }
        outage.stack.advance(2 * SECOND);
        outage.receiver.release();
        outage.stack.settle().await;

        assert_eq!(outage.redeliveries(), ["e00"], "{action}");
        if action != "delete" {
            let run = outage.run().await;
            assert_eq!((&run["status"], &run["actioned"]), (&json!("cancelled"), &json!(1)), "{action}");
            assert_eq!(outage.letters().await, ids(1..3));
        }
    }
}

#[tokio::test]
async fn a_run_avoids_the_url_that_is_known_to_be_dead() {
    let outage = Outage::of(4, json!({})).await;
    let healthy = Receiver::start().await;
    outage.stack.change_webhook(&outage.id, json!({"urls": [outage.receiver.url(), healthy.url()]})).await;

    assert_eq!(outage.stack.flush(&outage.id).await["status"], "completed");
    assert_eq!(healthy.ids(), ids(0..4));
}
