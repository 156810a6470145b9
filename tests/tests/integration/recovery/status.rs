//! What an administrator is told of the deliveries and the letters that wait.

use tidings_domain::clock::parse_rfc3339;

use super::*;
use crate::console::browser::{Browser, webhook_page};

impl Rig {
    async fn page(&self) -> String {
        Browser::reader(&self.stack).await.page(&webhook_page(&self.id)).await
    }

    /// Asserts the outlook for the letters, and that the console gives it in the API's words.
    async fn expect_outlook(&self, name: &str, words: &str) -> Value {
        let (outlook, page) = (self.read("backlog").await["deadLetters"].take(), self.page().await);
        assert_eq!(outlook["outlook"], name, "{outlook}");
        assert!(outlook.to_string().contains(words), "{outlook}");
        assert!([&outlook["why"], &outlook["advice"]].iter().all(|it| page.contains(it.as_str().unwrap_or_default())));
        outlook
    }
}

fn instant(date_time: &Value) -> i64 {
    parse_rfc3339(date_time.as_str().unwrap()).unwrap()
}

#[tokio::test]
async fn a_backlog_is_counted_with_the_age_of_its_oldest_delivery() {
    let rig = Rig::with(at_rate(0.001)).await;
    let empty = json!({"deliveries": {"count": 0, "atLeast": false, "oldest": null}, "deadLetters": null});
    assert_eq!(rig.read("backlog").await, empty);

    let before = rig.stack.clock().now();
    rig.stack.publish_ids(ids(0..150)).await;
    rig.stack.settle().await;
    let after = rig.stack.clock().now();
    rig.stack.advance(5 * MINUTE);

    // On a busy machine a count may run out of time.
    until("a whole count", async || rig.read("backlog").await["deliveries"]["count"] == 149).await;
    until("the page to show it", async || rig.page().await.contains(">149<")).await;
    let deliveries = rig.read("backlog").await["deliveries"].take();
    assert!((before..=after).contains(&instant(&deliveries["oldest"])), "{deliveries}");
    assert!(rig.page().await.contains("oldest: <time"));
}

#[tokio::test]
async fn a_waiting_retry_is_counted_in_a_backlog_and_never_shown_as_none_in_a_queue() {
    let in_backlog = json!({"count": 1, "atLeast": false, "oldest": null});
    for (limit, deliveries, words) in [(Some(1), in_backlog, "all for a retry"), (None, Value::Null, "not counted in")]
    {
        let rig = Rig::with(json!({"delivery": {"maxConcurrency": limit, "retrySchedule": [900]}})).await;
        rig.receiver.answer(500);
        rig.stack.publish_ids(["e1"]).await;
        rig.stack.settle().await;
        assert_eq!(rig.read("backlog").await["deliveries"], deliveries);
        assert!(rig.page().await.contains(words));
    }
}

#[tokio::test]
async fn events_that_wait_to_fill_a_batch_are_counted() {
    let rig = Rig::with(json!({"delivery": {"batch": {"format": "array", "maxWaitSeconds": 60}}})).await;
    rig.stack.publish_ids(ids(0..3)).await;

    let deliveries = rig.read("backlog").await["deliveries"].take();
    assert_eq!((&deliveries["count"], &deliveries["atLeast"]), (&json!(3), &json!(true)));
    assert!(deliveries["oldest"].is_string());
}

#[tokio::test]
async fn each_reason_for_which_no_run_starts_is_named_with_what_to_do() {
    let rig = Rig::with_letters(2, json!({"delivery": {"paused": true}})).await;
    rig.expect_outlook("paused", "Resume it").await;
    rig.change(json!({"delivery": {"paused": false}, "notification": {"enabled": false}})).await;
    rig.expect_outlook("disabled", "enable it").await;
    rig.change(json!({"notification": {"enabled": true, "deadletters": {"autoFlushEnabled": false}}})).await;
    rig.expect_outlook("automaticRunsOff", "turn automatic runs on").await;
    rig.change(json!({"notification": {"deadletters": {"autoFlushEnabled": true}}})).await;
    rig.expect_outlook("awaitsHealth", "no call in 7 days").await;
    rig.change(json!({"notification": {"deadletters": {"probeWhenDown": true}}})).await;
    rig.expect_outlook("due", "next tick").await;

    rig.receiver.answer(500);
    rig.stack.tick().await.unwrap();
    let run = rig.stack.ended_run(&rig.id).await;
    rig.stack.settle().await;
    let outlook = rig.expect_outlook("awaitsInterval", "stopped at a letter").await;
    assert_eq!(instant(&outlook["notBefore"]) - instant(&run["started"]), 15 * 60_000);
    rig.change(json!({"notification": {"deadletters": {"probeWhenDown": false}}})).await;
    rig.expect_outlook("awaitsHealth", "Mend the receiver").await;
}

#[tokio::test]
async fn a_run_shows_the_letters_that_were_refused_and_a_wait_that_was_asked_for() {
    let rig = Rig::with_letters(2, json!({"notification": {"deadletters": {"skipRefused": true}}})).await;
    rig.receiver.script(|request| if request.id() == "e000" { 422.into() } else { wait(429, 600) });
    rig.start_flush().await;
    until("the wait", async || rig.read("deadletters/flush").await["waitingUntil"].is_string()).await;

    let page = rig.page().await;
    assert!(page.contains("1 refused and kept") && page.contains("The receiver asked to wait"), "{page}");
    assert_eq!(rig.read("backlog").await["deadLetters"]["outlook"], "running");

    rig.stack.delete(&rig.path("deadletters/flush")).await.expect(200);
    assert_eq!(rig.read("deadletters/flush").await.get("waitingUntil"), None);
}
