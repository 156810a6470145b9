//! The runs that ticks start, and what else a tick does.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use futures::future::join_all;
use serde_json::json;
use tidings_infra::{Answer, Function, Hook};

use super::*;

#[tokio::test]
async fn after_an_outage_the_backlog_delivers_itself_once_health_is_good() {
    let outage = Outage::of(5, json!({})).await;
    outage.tick().await;
    assert_eq!((outage.health().await, &outage.run().await["status"]), (json!("down"), &json!("none")));

    outage.receiver.answer(200);
    outage.deliver("fresh").await;
    outage.tick().await;
    assert_eq!((outage.health().await, &outage.run().await["status"]), (json!("recovered"), &json!("none")));

    outage.stack.advance(5 * MINUTE);
    outage.tick().await;

    let run = outage.run().await;
    assert_eq!(
        (&run["status"], &run["trigger"], &run["actioned"]),
        (&json!("completed"), &json!("automatic"), &json!(5))
    );
    assert_eq!(outage.redeliveries(), ids(0..5));
}

#[tokio::test]
async fn probes_heal_a_webhook_that_gets_no_new_traffic_and_keep_to_the_interval() {
    let policy = json!({"probeWhenDown": true, "flushIntervalMins": 30});
    let outage = Outage::of(3, json!({"notification": {"deadletters": policy}})).await;
    outage.tick().await;
    assert_eq!(outage.redeliveries(), ["e00"]);

    outage.receiver.answer(200);
    outage.stack.advance(25 * MINUTE);
    outage.tick().await;
    assert_eq!(outage.redeliveries(), ["e00"]);

    outage.stack.advance(5 * MINUTE);
    outage.tick().await;
    assert_eq!(outage.redeliveries(), ["e00", "e01", "e02", "e00"]);
    assert_eq!(outage.run().await["status"], "completed");
}

#[tokio::test]
async fn no_automatic_run_starts_when_it_is_switched_off_or_the_webhook_is_paused_or_disabled() {
    let outage = Outage::of(2, json!({})).await;
    outage.receiver.answer(200);
    outage.deliver("fresh").await;
    outage.stack.advance(6 * MINUTE);
    let settings = |auto, paused, enabled| json!({"notification": {"enabled": enabled, "deadletters": {"autoFlushEnabled": auto}}, "delivery": {"paused": paused}});

    for off in [settings(true, true, true), settings(true, false, false), settings(false, false, true)] {
        outage.stack.change_webhook(&outage.id, off).await;
        outage.tick().await;
        assert_eq!((outage.health().await, &outage.run().await["status"]), (json!("good"), &json!("none")));
    }

    assert_eq!(outage.stack.flush(&outage.id).await["actioned"], 2);
}

#[tokio::test]
async fn a_ticks_cost_follows_the_webhooks_that_have_work() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counted = calls.clone();
    let hook = Hook::new(move |call, next| {
        counted.fetch_add(usize::from(call.function == Function::Reconciler), Ordering::SeqCst);
        async move { Ok(next.run(&call).await) }
    });
    let outage = Outage::on(TestStack::with(|options| options.hook = Some(hook)).await, 0, json!({})).await;
    let cost = async || {
        calls.store(0, Ordering::SeqCst);
        outage.tick().await;
        calls.load(Ordering::SeqCst)
    };
    let idle = cost().await;

    let healthy = Receiver::start().await;
    let url = healthy.url();
    join_all((0..30).map(|_| outage.stack.webhook(&url, json!({})))).await;
    outage.receiver.answer(200);
    outage.deliver("for-all").await;
    assert_eq!(cost().await, idle);

    outage.receiver.answer(403);
    outage.deliver("refused").await;
    assert!(cost().await > idle);

    outage.receiver.answer(200);
    outage.stack.flush(&outage.id).await;
    for _ in ["announces good", "clears the mark"] {
        outage.stack.advance(6 * MINUTE);
        outage.tick().await;
    }
    assert_eq!(cost().await, idle);
}

#[tokio::test]
async fn deliveries_that_our_own_faults_set_aside_become_dead_letters_at_the_next_tick() {
    let broken = Arc::new(AtomicBool::new(true));
    let is_broken = broken.clone();
    let hook = Hook::new(move |call, next| {
        let refuse = call.function == Function::Sender && is_broken.load(Ordering::SeqCst);
        async move { Ok(if refuse { Answer::error(400, "AccessDeniedException", "no") } else { next.run(&call).await }) }
    });
    let changes = json!({"notification": {"recordDeadletters": false}});
    let outage = Outage::on(TestStack::with(|options| options.hook = Some(hook)).await, 0, changes).await;
    outage.stack.publish_ids(ids(0..25)).await;
    outage.stack.inject("DeliveryQueue", "not a message").await.unwrap();
    outage.stack.drain().await;
    // Three parcels, and the message that is none.
    assert_eq!(outage.stack.depth("FaultQueue").await.unwrap().total(), 4);

    broken.store(false, Ordering::SeqCst);
    outage.tick().await;

    let mut letters = outage.letters().await;
    letters.sort();
    assert_eq!(letters, ids(0..25));
    assert_eq!(outage.stack.depth("FaultQueue").await.unwrap().total(), 1);
    outage.receiver.answer(200);
    assert_eq!(outage.stack.flush(&outage.id).await["actioned"], 25);
}

#[tokio::test]
async fn a_tick_clears_the_letters_of_a_deleted_webhook() {
    let outage = Outage::of(3, json!({})).await;
    let key = json!({"pk": {"S": format!("{}#e01", outage.id)}});
    let request = json!({"TableName": outage.stack.variables()["DEAD_LETTERS_TABLE"], "Key": key});
    let stored = async || outage.stack.call_aws(tidings_infra::Service::DynamoDb, "GetItem", &request).await.json();
    outage.stack.delete(&format!("{WEBHOOKS}/{}", outage.id)).await.expect(204);
    assert!(stored().await["Item"].is_object());

    outage.tick().await;

    assert!(stored().await["Item"].is_null());
}
