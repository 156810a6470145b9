//! `tidings deadletters`, `replay` and `why`.

use serde_json::json;

use crate::support::{Finish, Listener, Server, assert_says, column, eventually};

/// A webhook with a dead letter for each id, whose receiver fails `more_failures` further calls and then recovers.
fn after_outage(ids: &str, more_failures: usize) -> (Server, Listener) {
    let (server, count) = (Server::start(), ids.split(' ').count());
    let listener = server.hook(&format!("--fail-first {}", count + more_failures), "--retry none --no-auto-flush");
    server.publish_ids(ids);
    server.wait_for_dead_letters(count);
    (0..count).for_each(|_| assert_eq!(listener.next()["status"], 503));
    (server, listener)
}

#[test]
fn a_flush_fails_while_the_receiver_does_and_then_delivers_everything() {
    let (server, listener) = after_outage("a b c", 1);
    assert_says(&server.tidings("deadletters status hook").ok(), &["no run"]);
    assert_says(
        &server.tidings("deadletters flush hook").refused(),
        &["0 of 3 dead letters", "503", "webhook test hook"],
    );
    assert_says(&server.tidings("deadletters status hook").ok(), &["failed (manual)", "Waiting now    3"]);
    assert_says(&server.tidings("deadletters flush hook --limit 1").ok(), &["Redelivered 1 dead letter in"]);
    assert_eq!(server.tidings("deadletters flush hook").json()["actioned"], 2);
    (0..4).for_each(|_| assert_eq!(listener.next()["body"]["deadletter"], true));
    assert_eq!(server.tidings("deadletters list hook").json(), json!([]));
}

#[test]
fn dead_letters_are_deleted_by_any_id_by_age_or_all_but_never_by_default() {
    let (server, _listener) = after_outage("flush a/b%2F .. kept", 0);
    server.tidings("deadletters delete hook").refused();
    assert_says(&server.tidings("deadletters delete hook kept typo").refused(), &["nothing was deleted"]);
    assert_eq!(server.tidings("deadletters delete hook flush a/b%2F ..").json()["count"], 3);
    for long_ago in ["1h", "1990-01-01", "0"] {
        assert_eq!(server.tidings("deadletters delete hook --before").arg(long_ago).json()["count"], 0);
    }
    assert_eq!(column(&server.tidings("deadletters list hook").json(), "eventId"), ["kept"]);
    assert_eq!(server.tidings("deadletters delete hook --all").json()["count"], 1);
}

#[test]
fn a_paused_webhooks_backlog_is_listed_across_pages_and_its_run_can_be_cancelled() {
    let server = Server::start();
    let listener = server.hook("--delay 2s", "--no-auto-flush");
    server.tidings("webhook pause hook").ok();
    server.write("e.jsonl", "{}\n".repeat(210));
    server.tidings("publish e.jsonl").ok();
    server.wait_for_dead_letters(210);
    assert_eq!(column(&server.tidings("deadletters list hook").json(), "eventId").len(), 210);
    assert_eq!(server.tidings("deadletters list hook").ok().lines().count(), 1 + 50);
    assert_says(&server.tidings("deadletters flush hook").refused(), &["tidings webhook resume hook"]);

    server.tidings("webhook resume hook").ok();
    assert_eq!(server.tidings("deadletters flush hook --no-wait").json()["status"], "running");
    listener.next();
    assert_eq!(server.tidings("deadletters cancel hook").json()["status"], "cancelled");
    assert_says(&server.tidings("deadletters status hook --watch").refused(), &["cancelled"]);
}

#[test]
fn replay_delivers_events_that_were_published_before_the_webhook_existed() {
    let server = Server::start();
    server.publish_ids("a b unwanted");
    let listener = server.hook("", "--exclude id=unwanted");
    assert_eq!(server.tidings("replay hook a unwanted").json()["queued"], 1);
    assert_eq!(listener.next()["eventId"], "a");
    assert_says(&server.tidings("replay hook --from 1h").ok(), &["Queued 2 events"]);
    assert_says(&server.tidings("replay hook never").refused(), &["not stored", "never"]);
}

#[test]
fn why_tells_the_fates_of_events_apart() {
    let server = Server::start();
    server.publish_ids("early");
    let _listener =
        server.hook("--fail-first 1", "--retry none --no-auto-flush --log-all-attempts --exclude id=unwanted");
    server.publish_ids("lost unwanted");
    server.wait_for_dead_letters(1);
    server.publish_ids("fine");
    let verdict = |id| server.tidings("why hook").arg(id).json()["verdict"].take();
    eventually(|| verdict("fine") == "delivered");
    let verdicts = ["lost", "unwanted", "never", "early"].map(verdict);
    assert_eq!(verdicts, ["dead-letter", "not-matched", "not-stored", "no-failure"]);
    assert_says(&server.tidings("why hook lost").ok(), &["waits as a dead letter", "503"]);
    assert_says(&server.tidings("why hook unwanted").ok(), &[r#"✗ exclude id = "unwanted""#]);
    server.tidings("deadletters delete hook lost").ok();
    eventually(|| verdict("lost") == "no-longer-waiting");
}

#[test]
fn why_knows_when_a_retry_is_still_to_come() {
    let server = Server::start();
    let _listener = server.hook("--fail", "--retry 900");
    server.publish_ids("late");
    eventually(|| server.tidings("why hook late").json()["verdict"] == "retried");
}

#[test]
fn show_tells_what_waits_and_why_no_run_is_due() {
    let (server, _listener) = after_outage("a", 0);
    assert_says(&server.tidings("webhook show hook").ok(), &["not counted", "automatic runs are off", "Flush, or"]);

    server.tidings("webhook update hook --rate 0.001").ok();
    server.publish_ids("b c d");
    eventually(|| server.tidings("webhook show hook").ok().contains("2 waiting, the oldest since 20"));
    assert_eq!(server.tidings("webhook show hook").json().get("deliveries"), None);
}

#[test]
fn a_flush_that_skips_refused_letters_says_how_many_it_kept() {
    let server = Server::start();
    let _listener = server.hook("--fail 422", "--retry none --no-auto-flush --skip-refused");
    server.publish_ids("a b");
    server.wait_for_dead_letters(2);
    for command in ["deadletters flush hook", "deadletters status hook", "webhook show hook"] {
        assert_says(&server.tidings(command).ok(), &["2 refused and kept"]);
    }
}
