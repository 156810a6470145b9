//! `tidings check`, against stacks that work and stacks that do not.

use serde_json::{Value, json};

use crate::support::{Finish, Running, Server, assert_says, column};

/// With time enough for a loaded machine.
const CHECK: &str = "check --timeout 150";

fn webhook_names(server: &Server) -> Vec<String> {
    column(&server.tidings("webhook list").json(), "name").into_iter().map(String::from).collect()
}

/// A webhook as a check leaves it when it is killed.
fn leftover(server: &Server, until: &str) {
    let name = format!("tidings check, until {until} (00000000)");
    let url = format!("{}/v1.0/check/receiver", server.url);
    server.tidings("webhook create --include event_type=tidings.check --url").args([url, name]).ok();
}

#[test]
fn a_sound_stack_passes_every_step_and_its_users_see_nothing() {
    let server = Server::with("--tick 1");
    let listener = server.hook("", "");
    server.tidings(&format!("webhook create nosy --url {} --include event_type=tidings.check", listener.url)).ok();

    let report = server.tidings(CHECK).json();
    let steps = "api status webhook publish deliver dead-letter flush events console clean-up schedule leftovers";
    assert_eq!((&report["ok"], column(&report["steps"], "step").join(" ")), (&json!(true), steps.to_owned()));
    assert_says(&server.tidings(CHECK).ok(), &["a run redelivers it", "The stack works."]);

    assert_eq!(webhook_names(&server), ["hook", "nosy"]);
    assert_eq!(server.tidings("events list").json(), json!([]));
    server.publish_ids("own");
    assert_eq!(listener.next()["eventId"], "own");
}

#[test]
fn checks_that_overlap_leave_each_other_alone() {
    let server = Server::start();
    let mut checks = [(); 3].map(|()| Running::start(&mut server.tidings(CHECK)));
    assert!(checks.iter_mut().all(Running::succeeds));
    assert_eq!(webhook_names(&server), [""; 0]);
}

#[test]
fn what_a_killed_check_left_is_removed_and_nothing_else() {
    let server = Server::start();
    let namesake = "tidings check, until 2020-01-01T00:00:00.000Z (mine)";
    server.tidings(&format!("webhook create --url {}/healthz", server.url)).arg(namesake).ok();
    leftover(&server, "2020-01-01T00:00:00.000Z");
    leftover(&server, &(chrono::Utc::now() + chrono::TimeDelta::seconds(3)).to_rfc3339());
    server.tidings(CHECK).ok();
    assert_eq!(webhook_names(&server), [namesake]);
}

#[cfg(unix)]
#[test]
fn an_interrupted_check_removes_its_webhook() {
    let server = Server::with("--no-workers");
    for signal in ["INT", "TERM"] {
        let mut check = Running::start(&mut server.tidings(CHECK));
        while !check.next_line().contains("publish") {}
        assert_eq!(webhook_names(&server).len(), 1);
        check.signal(signal);
        assert!(!check.succeeds());
        assert_eq!(webhook_names(&server), [""; 0]);
    }
}

#[test]
fn a_sender_that_never_runs_is_named_and_the_webhook_is_still_removed() {
    let server = Server::with("--no-workers");
    let output = server.tidings("check --json --timeout 10").output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let [.., failed, last] = &report["steps"].as_array().unwrap()[..] else { panic!("{report}") };
    assert_eq!((output.status.code(), &report["ok"]), (Some(1), &json!(false)));
    assert_eq!((&failed["step"], &last["step"], &last["ok"]), (&json!("deliver"), &json!("clean-up"), &json!(true)));
    assert_says(failed["likelyCause"].as_str().unwrap(), &["sender", "--no-workers"]);
    assert_eq!(webhook_names(&server), [""; 0]);
}

#[test]
fn a_stack_that_may_not_call_itself_says_how_to_allow_it() {
    let server = Server::with("--allow-network none");
    assert_says(&server.tidings(CHECK).refused(), &["`webhook`", "--allow-network", "its own address"]);
}

#[test]
fn a_wrong_or_weak_key_is_named() {
    let server = Server::start();
    assert_says(&server.tidings(CHECK).env("TIDINGS_TOKEN", "wrong").refused(), &["`status`", "TIDINGS_TOKEN"]);
    for (scope, step) in [("read", "`webhook`"), ("manage", "`publish`")] {
        let key = server.tidings(&format!("keys create weak --scope {scope}")).json();
        let said = server.tidings(CHECK).env("TIDINGS_TOKEN", key["key"].as_str().unwrap()).refused();
        assert_says(&said, &[step, "manage and publish scopes"]);
    }
    assert_eq!(webhook_names(&server), [""; 0]);
}
