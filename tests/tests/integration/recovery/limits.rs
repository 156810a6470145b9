//! `ratePerSecond` and `maxConcurrency`.

use std::sync::Arc;

use parking_lot::Mutex;

use super::*;

#[tokio::test]
async fn no_delivery_or_redelivery_arrives_before_the_rate_allows_and_waiting_uses_up_no_attempt() {
    let rig = Rig::on(TestStack::with(|options| options.senders = 8).await, at_rate(20.0)).await;
    let arrivals = Arc::new(Mutex::new(Vec::new()));
    let (noted, clock) = (arrivals.clone(), rig.stack.clock().clone());
    rig.receiver.script(move |request| {
        noted.lock().push(clock.now());
        if request.json()["deadletter"] == true { 200 } else { 403 }
    });
    let is_paced_since =
        |start: i64| (0..).zip(arrivals.lock().drain(..)).all(|(before, at)| at >= start + before * 50 - 1);

    let published = rig.stack.clock().now();
    rig.stack.publish_ids(0..60).await;
    rig.receiver.wait_for(60).await;
    rig.stack.settle().await;
    assert!(is_paced_since(published));
    assert!(rig.stack.dead_letters(&rig.id).await.iter().all(|letter| letter["attempts"] == 1));

    let flushed = rig.stack.clock().now();
    assert_eq!(rig.stack.flush(&rig.id).await["actioned"], 60);
    assert!(is_paced_since(flushed));
}

#[tokio::test]
async fn a_limited_webhook_is_served_while_a_slow_one_holds_every_sender() {
    let stack = TestStack::with(|options| options.concurrency = 2).await;
    let hanging = Receiver::answering(Respond::hang()).await;
    stack.webhook(&hanging.url(), json!({"delivery": {"timeoutSeconds": 30}})).await;
    stack.publish_ids(0..500).await;
    hanging.wait_for(1).await;
    let rig = Rig::on(stack, at_rate(100.0)).await;

    rig.stack.publish_ids(ids(0..120)).await;
    rig.receiver.wait_for(120).await;

    assert_eq!(rig.receiver.ids(), ids(0..120));
    assert!(hanging.count() < 500, "the senders were held up");
}

#[tokio::test]
async fn a_worker_that_comes_back_late_calls_at_once_and_forfeits_nothing() {
    let rig = Rig::with(at_rate(0.01)).await;
    rig.stack.publish_ids(ids(0..4)).await;

    for sent in 1..=4 {
        rig.receiver.wait_for(sent).await;
        rig.stack.settle().await;
        assert_eq!(rig.arrivals(), ids(0..sent));
        rig.stack.advance(10 * MINUTE);
    }
}

#[tokio::test]
async fn a_lifted_rate_frees_the_backlog_and_leaves_nothing_behind() {
    let rig = Rig::with(at_rate(0.001)).await;
    rig.stack.publish_ids(ids(0..600)).await;
    rig.stack.settle().await;
    assert_eq!(rig.receiver.count(), 1);

    rig.set_rate(Value::Null).await;
    rig.receiver.wait_for(600).await;
    rig.stack.settle().await;
    rig.set_rate(json!(0.001)).await;
    rig.stack.publish_ids(["later"]).await;

    rig.receiver.wait_for(601).await;
    assert_eq!(rig.receiver.ids(), [ids(0..600), vec!["later".into()]].concat());
}

#[tokio::test]
async fn a_raised_rate_holds_at_once_in_a_run() {
    let rig = Rig::with_letters(5, at_rate(0.001)).await;
    rig.start_flush().await;
    rig.stack.settle().await;
    assert_eq!(rig.arrivals(), ids(0..1));

    rig.set_rate(json!(100)).await;

    assert_eq!(rig.stack.ended_run(&rig.id).await["actioned"], 5);
    assert_eq!(rig.arrivals(), ids(0..5));
}

#[tokio::test]
async fn a_run_ends_with_its_last_letter_however_low_the_rate() {
    let rig = Rig::with_letters(1, at_rate(0.001)).await;
    assert_eq!(rig.stack.flush(&rig.id).await["status"], "completed");
}

#[tokio::test]
async fn a_rate_that_is_set_later_holds_for_deliveries_already_queued() {
    let mut rig = Rig::on(TestStack::with(|options| options.workers = false).await, json!({})).await;
    rig.stack.publish_ids(0..30).await;
    rig.set_rate(json!(0.001)).await;

    rig.stack.restart_with(|options| options.workers = true).await;
    rig.stack.settle().await;

    assert_eq!(rig.receiver.count(), 1);
}

#[tokio::test]
async fn max_concurrency_holds_for_the_backlog_and_a_run_together() {
    let changes = json!({"delivery": {"maxConcurrency": 3}, "notification": {"deadletters": {"flushConcurrency": 8}}});
    let rig = Rig::with_letters(12, changes).await;
    rig.receiver.answer(Respond::hang());
    rig.start_flush().await;
    futures::future::join_all(ids(12..24).into_iter().map(|id| rig.stack.publish_ids([id]))).await;

    let mut answered = 0;
    while answered < 24 {
        rig.receiver.wait_for(answered + 1).await;
        // A change of settings takes a quarter of a second, in which a call too many would come.
        rig.change(json!({})).await;
        let open = rig.receiver.count() - answered;
        assert!(open <= 3, "{open} calls are open");
        answered += open;
        rig.receiver.release();
    }

    assert_eq!(rig.stack.ended_run(&rig.id).await["actioned"], 12);
    assert_eq!(rig.receiver.ids(), ids(0..24));
}

#[tokio::test]
async fn a_receiver_with_one_worker_gets_one_call_at_a_time_in_order_and_none_times_out() {
    let rig = Rig::with(json!({"delivery": {"maxConcurrency": 1, "timeoutSeconds": 5}})).await;
    // Calls queue behind each other, so 100 at once would take twice the timeout.
    let mut busy_until = std::time::Instant::now();
    rig.receiver.script(move |request| {
        let work = Duration::from_millis(100);
        let (now, is_waited_for) = (std::time::Instant::now(), request.id() < "e005");
        let queued_for = busy_until.saturating_duration_since(now);
        busy_until = now + queued_for + if is_waited_for { work } else { Duration::ZERO };
        Respond::status(if queued_for.is_zero() { 200 } else { 504 }).after(busy_until - now)
    });

    rig.stack.publish_ids(ids(0..100)).await;
    rig.stack.drain().await;

    assert_eq!(rig.arrivals(), ids(0..100));
    assert!(rig.letters().await.is_empty());
}

#[tokio::test]
async fn limits_that_one_worker_cannot_reach_are_shared_among_several() {
    // Both ends of every call are in this process.
    rlimit::increase_nofile_limit(8192).unwrap();
    let stack = TestStack::with(|options| options.workers = false).await;
    let mut rig = Rig::on(stack, json!({"delivery": {"maxConcurrency": 600, "timeoutSeconds": 30}})).await;
    rig.receiver.answer(Respond::hang());
    // Many entries, so that each worker's shards hold more than its share of the calls.
    for first in (0..2000).step_by(20) {
        rig.stack.publish_ids(first..first + 20).await;
    }
    rig.stack.restart_with(|options| options.workers = true).await;
    rig.receiver.wait_for(512).await;
    rig.stack.advance(2 * SECOND);
    until("the worker to ask for company", async || rig.stack.logs().contains("more workers")).await;
    rig.receiver.release();

    rig.receiver.wait_for(512 + 600).await;
    rig.change(json!({})).await;
    assert_eq!(rig.receiver.count(), 512 + 600);

    rig.receiver.answer(200);
    rig.receiver.release();
    rig.receiver.wait_for(2000).await;
    rig.stack.settle().await;
    assert_eq!(rig.receiver.count(), 2000);
}
