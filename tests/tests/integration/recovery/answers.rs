//! Runs and retries under the answers that real receivers give.

use super::*;

fn deadletters(settings: Value) -> Value {
    json!({"notification": {"deadletters": settings}})
}

impl Rig {
    async fn health(&self) -> Value {
        self.read("health").await["status"].clone()
    }

    async fn deliver(&self, id: &str) {
        self.stack.publish_ids([id]).await;
        self.stack.settle().await;
    }

    async fn tick_after(&self, wait: Duration) {
        self.stack.advance(wait);
        self.stack.tick().await.unwrap();
        self.stack.settle().await;
    }
}

#[tokio::test]
async fn a_run_waits_when_asked_and_the_429s_do_not_harm_health() {
    let rig = Rig::with_letters(20, deadletters(json!({"flushConcurrency": 8}))).await;
    let (clock, mut taken, mut closed_until) = (rig.stack.clock().clone(), 0, 0);
    rig.receiver.script(move |_| {
        if taken == 5 {
            (taken, closed_until) = (0, clock.now() + 1000);
        }
        taken += u32::from(clock.now() >= closed_until);
        if clock.now() >= closed_until { 200.into() } else { wait(429, 1) }
    });

    rig.start_flush().await;
    let run = rig.ended_run().await;

    assert_eq!((&run["status"], &run["actioned"]), (&json!("completed"), &json!(20)));
    assert_eq!(rig.health().await, "good");
    assert_eq!(rig.read("attempts").await["attempts"][0]["statusCode"], 429);
}

#[tokio::test]
async fn a_run_fails_on_the_tenth_request_to_wait_also_across_workers() {
    let rig = Rig::with_letters(2, json!({})).await;
    rig.receiver.answer(wait(503, 120));
    rig.start_flush().await;

    for calls in 1..=10 {
        rig.receiver.wait_for(calls).await;
        rig.tick_after(MINUTE).await;
        assert_eq!(rig.arrivals(), vec!["e000"; calls]);
        rig.stack.advance(MINUTE + SECOND);
    }

    assert_eq!(rig.stack.ended_run(&rig.id).await["status"], "failed");
    assert_eq!(rig.letters().await, ["e001", "e000"]);
}

#[tokio::test]
async fn a_429_that_a_retry_waits_out_does_not_harm_health() {
    let rig = Rig::with(json!({"delivery": {"retrySchedule": [0]}})).await;
    rig.deliver("first").await;
    rig.receiver.answer(wait(429, 60));
    rig.deliver("waits").await;
    assert_eq!(rig.health().await, "good");

    rig.stack.drain().await;

    assert_eq!((rig.health().await, rig.letters().await), (json!("down"), vec!["waits".to_owned()]));
}

#[tokio::test]
async fn a_refused_letter_leaves_health_alone_so_the_others_go_at_the_next_interval() {
    for status in [400, 409, 413, 422] {
        let rig = Rig::with_letters(11, json!({})).await;
        rig.receiver.script(move |request| if request.id() == "e000" { status } else { 200 });
        rig.deliver("fresh").await;

        rig.tick_after(MINUTE).await;
        assert_eq!(
            (&rig.read("deadletters/flush").await["status"], rig.health().await),
            (&json!("failed"), json!("good"))
        );
        rig.tick_after(15 * MINUTE).await;

        assert_eq!(rig.letters().await, ["e000"]);
    }
}

#[tokio::test]
async fn with_skip_refused_a_run_keeps_and_counts_refused_letters_but_still_ends_at_a_failure() {
    let rig = Rig::with_letters(6, deadletters(json!({"skipRefused": true}))).await;
    rig.receiver.script(|request| match request.id() {
        "e000" | "e002" => 422,
        "e004" => 500,
        _ => 200,
    });
    let summary = |run: Value| json!([run["status"], run["actioned"], run["refused"]]);

    assert_eq!(summary(rig.stack.flush(&rig.id).await), json!(["failed", 2, 2]));
    rig.receiver.script(|request| if request.id() == "e000" { 400 } else { 200 });
    assert_eq!(summary(rig.stack.flush(&rig.id).await), json!(["completed", 3, 1]));

    assert_eq!(rig.letters().await, ["e000"]);
    assert!(rig.read("deadletters/e000").await["reason"].as_str().unwrap().contains("400"));
}

#[tokio::test]
async fn refused_events_in_the_traffic_do_not_keep_automatic_runs_from_starting() {
    let rig = Rig::with_letters(3, json!({})).await;
    rig.receiver.script(|request| if request.id() == "bad" { 400 } else { 200 });
    rig.deliver("good").await;
    rig.deliver("bad").await;

    rig.tick_after(SECOND).await;

    assert_eq!(rig.letters().await, ["bad"]);
}

#[tokio::test]
async fn a_dead_url_beside_a_working_one_does_not_keep_automatic_runs_from_starting() {
    let rig = Rig::with_letters(3, json!({})).await;
    let dead = Receiver::answering(503).await;
    rig.change(json!({"urls": [dead.url(), rig.receiver.url()], "delivery": {"retrySchedule": [0]}})).await;
    rig.deliver("fresh").await;
    assert_eq!(rig.health().await, "marginal");

    rig.tick_after(SECOND).await;

    assert!(rig.letters().await.is_empty());
}

#[tokio::test]
async fn a_run_from_a_fresh_instance_finds_whichever_url_came_back() {
    for returning in 0..3 {
        let mut rig = Rig::with(json!({})).await;
        let receivers = futures::future::join_all([503; 3].map(Receiver::answering)).await;
        rig.change(json!({"urls": receivers.iter().map(Receiver::url).collect::<Vec<_>>()})).await;
        rig.stack.publish_ids(ids(0..6)).await;
        rig.stack.settle().await;
        let calls = || receivers.iter().map(Receiver::count).sum::<usize>();
        assert_eq!((&rig.stack.flush(&rig.id).await["status"], calls()), (&json!("failed"), 6 + 3));

        receivers[returning].answer(200);
        rig.stack.restart_with(|_| {}).await;

        assert_eq!(rig.stack.flush(&rig.id).await["actioned"], 6);
        assert!(calls() <= 6 + 3 + 6 + 2, "the dead URLs were called again");
    }
}

#[tokio::test]
async fn retries_on_fresh_instances_reach_every_url() {
    let mut rig = Rig::with(json!({})).await;
    let dead = [Receiver::answering(503).await, Receiver::answering(503).await];
    let urls = [dead[0].url(), dead[1].url(), rig.receiver.url()];
    rig.change(json!({"urls": urls, "delivery": {"retrySchedule": [100, 100]}})).await;
    rig.deliver("a").await;

    for _ in 0..2 {
        rig.stack.restart_with(|_| {}).await;
        rig.stack.advance(2 * MINUTE);
        rig.stack.settle().await;
    }

    assert_eq!(rig.arrivals(), ["a"]);
}

#[tokio::test]
async fn disabling_cancels_a_run_whether_its_worker_is_there_or_away() {
    for changes in [json!({}), at_rate(0.001)] {
        let rig = Rig::with_letters(3, changes.clone()).await;
        rig.receiver.answer(if changes == json!({}) { Respond::hang() } else { 200.into() });
        rig.start_flush().await;
        rig.receiver.wait_for(1).await;

        rig.change(json!({"notification": {"enabled": false}})).await;
        rig.stack.advance(2 * SECOND);
        rig.receiver.release();

        assert_eq!(rig.stack.ended_run(&rig.id).await["status"], "cancelled");
        assert_eq!(rig.arrivals(), ["e000"]);
    }
}

#[tokio::test]
async fn a_webhook_that_is_already_disabled_can_still_be_flushed() {
    let rig = Rig::with_letters(2, json!({"notification": {"enabled": false}})).await;
    assert_eq!(rig.stack.flush(&rig.id).await["actioned"], 2);
}

#[tokio::test]
async fn a_410_is_a_dead_letter_at_once() {
    for limit in [Value::Null, json!(5)] {
        let rig = Rig::with(json!({"delivery": {"retrySchedule": [0, 0], "maxConcurrency": limit}})).await;
        rig.receiver.answer(410);

        rig.stack.publish_ids(["a"]).await;
        rig.stack.drain().await;

        assert_eq!((rig.receiver.count(), rig.letters().await), (1, vec!["a".to_owned()]));
    }
}

#[tokio::test]
async fn a_letter_names_the_real_cause_though_the_breaker_stopped_its_attempt() {
    let rig = Rig::with(json!({"delivery": {"maxConcurrency": 1}})).await;
    rig.receiver.answer(503);

    rig.stack.publish_ids(0..60).await;
    rig.stack.settle().await;

    let letters = rig.stack.dead_letters(&rig.id).await;
    let reasons: Vec<_> = letters.iter().map(|letter| letter["reason"].as_str().unwrap()).collect();
    assert!(reasons.iter().any(|reason| reason.contains("breaker")), "{reasons:?}");
    assert!(reasons.iter().all(|reason| reason.contains("status: answered 503")), "{reasons:?}");
}

#[tokio::test]
async fn letters_that_failed_at_one_instant_go_by_event_time_and_then_by_id() {
    let rig = Rig::with(json!({"delivery": {"maxConcurrency": 1, "paused": true}})).await;
    let event = |(id, second): (&str, i64)| json!({"id": id, "time": 1_766_300_000_000 + second * 1000});
    rig.stack.publish(Value::from([("a", 3), ("d", 2), ("c", 2), ("z", 1)].map(event))).await;
    rig.stack.settle().await;
    rig.change(json!({"delivery": {"paused": false}})).await;

    let (mut paged, mut query) = (Vec::new(), "deadletters?count=1".to_owned());
    loop {
        let page = rig.read(&query).await;
        paged.push(page["events"][0]["eventId"].as_str().unwrap().to_owned());
        let Some(cursor) = page["nextCursor"].as_str() else { break };
        query = format!("deadletters?count=1&cursor={cursor}");
    }
    rig.stack.flush(&rig.id).await;

    assert_eq!(paged, ["z", "c", "d", "a"]);
    assert_eq!(rig.arrivals(), paged);
}
