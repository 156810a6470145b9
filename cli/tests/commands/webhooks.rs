//! `tidings webhook` and `tidings match`.

use serde_json::json;

use crate::support::{Finish, Server, assert_says, column, eventually};

const LOGINS: &str = "--include event_type=authentication --exclude data.subtype=federation";

fn configuration(name: &str, url: &str, value: &str) -> String {
    let clause = format!(r#"{{"key": "n", "value": {value}, "operation": "include"}}"#);
    let interests = format!(r#"[{{"name": "N", "clauses": [{clause}]}}]"#);
    format!(
        "{{\n\"name\": {},\n\"urls\": [\"{url}\"],\n\"notification\": {{\"interests\": {interests}}}}}",
        json!(name)
    )
}

#[test]
fn a_webhook_made_from_flags_filters_and_sends_its_headers() {
    let server = Server::start();
    let listener = server.hook("--headers", &format!("{LOGINS} --header X-Team:blue --basic u:p:q"));
    let published = server
        .tidings("publish")
        .arg(r#"{"id": "federated", "event_type": "authentication", "data": {"subtype": "federation"}}"#)
        .arg(r#"{"id": "other", "event_type": "management"}"#)
        .arg(r#"{"id": "login", "event_type": "authentication"}"#)
        .json();
    assert_eq!((&published["deliveries"], &published["unmatched"]), (&json!(1), &json!(2)));
    let request = listener.next();
    assert_eq!(request["eventId"], "login");
    assert_eq!(request["headers"]["x-team"], "blue");
    assert_eq!(request["headers"]["authorization"], "Basic dTpwOnE=");
}

#[test]
fn every_setting_flag_reaches_the_server() {
    let server = Server::start();
    let flags = "--expect 200,202 --timeout 7 --retry 1,2 --rate 2.5 --log-all-attempts --flush-interval 3 \
                 --flush-concurrency 4 --probe-when-down --secret-header X-Key:hush --include a:prefix=B --ignore-case";
    let _listener = server.hook("", flags);
    let shown = server.tidings("webhook show hook").ok();
    assert_says(&shown, &["200, 202 within 7 s", "after 1, 2 s", "2.5 a second", "Attempt log    all", "3 minutes"]);
    assert_says(&shown, &["4 at once", "probes", "Authentication header", r#"include a prefix "B" (in any case)"#]);
    assert!(!server.tidings("webhook show hook --json").ok().contains("hush"));
}

#[test]
fn update_changes_the_settings_given_and_can_lift_a_limit() {
    let server = Server::start();
    let listener = server.hook("--headers", "--max-concurrency 4 --skip-refused --rate 50 --basic u:p");
    assert_says(&server.tidings("webhook show hook").ok(), &["at most 4 at once", "skips refused", "50 a second"]);
    assert_says(&server.tidings("webhook update hook --max-concurrency 0").refused(), &["in --max-concurrency"]);

    let updated = server.tidings("webhook update hook --max-concurrency none --skip-refused=false").json();
    assert_eq!(updated["delivery"]["maxConcurrency"], json!(null));
    assert_eq!(updated["delivery"]["ratePerSecond"], 50.0);
    assert_eq!(updated["notification"]["deadletters"]["skipRefused"], false);
    server.tidings("webhook update hook --rate none").ok();
    assert!(!server.tidings("webhook show hook").ok().contains(" a second"));
    server.publish_ids("e1");
    assert_eq!(listener.next()["headers"]["authorization"], "Basic dTpw");
}

#[test]
fn a_url_that_looks_like_a_credential_can_be_hidden_and_survives_a_pause() {
    let server = Server::start();
    let listener = server.listen("--json");
    let url = format!("{}/in?token=s3cret", listener.url.trim_end_matches('/'));
    let created = server.tidings(&format!("webhook create hook --url {url}")).output().unwrap();
    assert_says(&String::from_utf8_lossy(&created.stderr), &["tidings webhook update hook --sensitive-urls"]);

    for command in ["update hook --sensitive-urls", "pause hook", "resume hook", "show hook", "list", "test hook"] {
        assert!(!server.tidings(&format!("webhook {command} --json")).ok().contains("s3cret"), "{command}");
    }
    assert_says(&listener.next().to_string(), &["/in?token=s3cret"]);
    assert_says(&server.tidings("webhook update hook --sensitive-urls=false").refused(), &["in --url", "given whole"]);
}

#[test]
fn update_with_no_setting_flag_applies_files() {
    let server = Server::start();
    server.write("a.json", configuration("a", &server.listen("").url, "1"));
    assert_says(&server.tidings("webhook update a.json").ok(), &["Created webhook a "]);
    assert_says(&server.tidings("webhook update -f a.json").ok(), &["Updated webhook a "]);
    assert_says(&server.tidings("webhook update a").refused(), &["no setting was given"]);
}

#[test]
fn a_value_that_the_server_refuses_is_traced_to_its_flag() {
    let server = Server::start();
    let listener = server.listen("");
    for flag in [
        "--timeout 99",
        "--retry 9999",
        "--rate 0",
        "--expect 7",
        "--header Host:x",
        "--include a:regex=(",
        "--flush-interval 0",
    ] {
        let error = server.tidings(&format!("webhook create --url {} {flag}", listener.url)).refused();
        assert_says(&error, &[&format!("in {}", flag.split_once(' ').unwrap().0)]);
    }
}

#[test]
fn a_webhook_is_found_by_name_or_id_and_a_near_miss_is_only_suggested() {
    let server = Server::start();
    let listener = server.listen("");
    let name = r#"Team "A" & co"#;
    let created = server.tidings("webhook create --url").args([&listener.url, name]).json();
    let id = created["id"].as_str().unwrap();
    assert_eq!(server.tidings("webhook show").arg(name).json()["id"], id);
    assert_eq!(server.tidings("webhook show").arg(id).json()["name"], name);
    assert_says(&server.tidings("webhook delete team").refused(), &[r#"Did you mean 'Team "A" & co'?"#]);
    assert_says(&server.tidings("webhook create --url").args([&listener.url, name]).refused(), &["exists already"]);
    server.tidings("webhook delete").arg(name).ok();
    assert_eq!(server.tidings("webhook list").json(), json!([]));
}

#[test]
fn applying_twice_changes_the_same_webhook_and_what_is_listed_can_be_applied() {
    let server = Server::start();
    let listener = server.listen("");
    let both =
        |value| format!("[{},{}]", configuration("a", &listener.url, value), configuration("ab", &listener.url, "0"));
    let first = server.tidings("webhook apply").arg(both("1")).json();
    let second = server.tidings("webhook apply").arg(both("2")).json();
    assert_eq!(column(&first, "id"), column(&second, "id"));
    server.write("all.json", server.tidings("webhook list --json").ok());
    assert_says(&server.tidings("webhook apply all.json").ok(), &["Updated webhook a ", "Updated webhook ab "]);
    assert_eq!(column(&server.tidings("webhook list").json(), "name"), ["a", "ab"]);
    assert_eq!(server.tidings(r#"match {"n":2} --webhook a"#).json()["matched"], true);
}

#[test]
fn a_mistake_in_any_file_stops_apply_before_it_changes_anything() {
    let server = Server::start();
    let listener = server.listen("");
    server.write("good.json", configuration("good", &listener.url, "1"));
    server.write("bad.json", configuration("bad", &listener.url, "one"));
    assert_says(&server.tidings("webhook apply good.json bad.json").refused(), &["bad.json", "line 4"]);
    assert_says(&server.tidings("webhook apply good.json good.json").refused(), &["`good` is also used"]);
    assert_says(&server.tidings("webhook create good.json --timeout 3").refused(), &["cannot be combined"]);
    assert_eq!(server.tidings("webhook list").json(), json!([]));
}

#[test]
fn a_long_number_in_a_clause_survives_a_windows_file_a_pause_and_a_match() {
    let server = Server::start();
    let listener = server.listen("");
    let number = "123456789012345678901234567890";
    let text = format!("\u{feff}{}", configuration("hook", &listener.url, number).replace('\n', "\r\n"));
    server.write("hook.json", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    server.tidings("webhook create hook.json").ok();
    assert_eq!(server.tidings("webhook pause hook").json()["delivery"]["paused"], true);
    assert_says(&server.tidings("webhook show hook").ok(), &[number, "paused"]);
    let matches = |number| server.tidings(&format!(r#"match {{"n":{number}}} -w hook"#)).json()["matched"].take();
    assert_eq!(matches(number), true);
    assert_eq!(matches("123456789012345678901234567891"), false);
}

#[test]
fn match_shows_which_clause_failed_and_what_it_found() {
    let server = Server::start();
    let _listener = server.hook("", LOGINS);
    server.write("event.json", r#"{"event_type": "authentication", "data": {"subtype": "federation"}}"#);
    let failed = r#"✗ exclude data.subtype = "federation"  (the event has "federation")"#;
    assert_says(&server.tidings("match event.json").ok(), &["Does not match webhook hook", "✓ include", failed]);
    assert_eq!(server.tidings("match event.json --include data.subtype:prefix=fed").json()["matched"], true);
}

#[test]
fn a_test_fails_the_command_when_the_receiver_fails_it() {
    let server = Server::start();
    let _listener = server.hook("--fail 500 --fail-first 1", "");
    assert_says(&server.tidings("webhook test hook").refused(), &["not delivered", "500"]);
    assert_says(&server.tidings("webhook test hook").ok(), &["✓ hook answered 200"]);
}

#[test]
fn health_and_attempts_name_the_cause_of_a_failure() {
    let server = Server::start();
    let _listener = server.hook("--fail 418", "--retry 0");
    server.publish_ids("e1");
    eventually(|| server.tidings("webhook health hook").json()["stats"]["totalCallsLast24Hours"] == 2);
    assert_says(&server.tidings("webhook health hook").ok(), &["down", "418", "event e1", "2 calls, 2 failures"]);
    eventually(|| column(&server.tidings("webhook attempts hook").json(), "eventId") == ["e1", "e1"]);
    assert_says(&server.tidings("webhook attempts hook --event e1").ok(), &["418", "told to fail"]);
}

#[test]
fn batches_are_set_shown_and_turned_off_by_flags() {
    let server = Server::start();
    let create = "webhook create siem --url http://127.0.0.1:9 --batch-max-events 9 --batch-field index=a=b";
    assert_says(&server.tidings(create).refused(), &["in --batch", "format is required"]);
    assert_says(&server.tidings(create).args(["--batch", "bulk"]).refused(), &["in --batch-field", "bulk"]);
    let created = server.tidings(create).args(["--batch", "splunk", "--batch-field", "host=h"]).json();
    assert_eq!(created["delivery"]["batch"]["fields"], json!({"host": "h", "index": "a=b"}));
    assert_says(&server.tidings("webhook show siem").ok(), &["splunk format", "at most 9 events", "host=h, index=a=b"]);

    let changed = server.tidings("webhook update siem --batch lines --batch-field none").json();
    assert_eq!(
        (&changed["delivery"]["batch"]["maxEvents"], &changed["delivery"]["batch"]["fields"]),
        (&json!(9), &json!({}))
    );
    assert!(server.tidings("webhook update siem --batch none").json()["delivery"]["batch"].is_null());
}
