//! Commands that meet another administrator's change to the same webhook.

use std::process::Command;
use std::sync::Mutex;

use axum::http::Method;
use serde_json::{Value, json};

use crate::proxy::Proxy;
use crate::support::{Finish, Server, assert_says};

/// Gives `finish` the command `line`. The command `rival` runs between that one's read and its write.
fn overtaken(server: &Server, line: &str, rival: &str, finish: fn(&mut Command) -> String) -> String {
    let rival = Mutex::new(Some(server.tidings(rival)));
    let proxy = Proxy::before(server, move |method, path| {
        if let Some(mut rival) = rival.lock().unwrap().take_if(|_| method != Method::GET) {
            rival.ok();
        }
        path.to_owned()
    });
    finish(server.tidings(line).env("TIDINGS_URL", &proxy.url))
}

fn shown(server: &Server) -> Value {
    server.tidings("webhook show hook").json()
}

fn save_copy(server: &Server, timeout: u32) {
    let mut copy = shown(server);
    copy["delivery"]["timeoutSeconds"] = json!(timeout);
    server.write("copy.json", copy.to_string());
}

fn paused_and_timeout(server: &Server) -> Value {
    let delivery = &shown(server)["delivery"];
    json!([delivery["paused"], delivery["timeoutSeconds"]])
}

#[test]
fn a_change_that_is_overtaken_is_made_again_on_top_of_the_other() {
    let server = Server::start();
    let _listener = server.hook("", "");
    overtaken(&server, "webhook update hook --timeout 3", "webhook pause hook", Finish::ok);
    assert_eq!(paused_and_timeout(&server), json!([true, 3]));
    overtaken(&server, "webhook resume hook", "webhook update hook --timeout 4", Finish::ok);
    assert_eq!(paused_and_timeout(&server), json!([false, 4]));
}

#[test]
fn a_deletion_that_is_overtaken_is_refused() {
    let server = Server::start();
    let _listener = server.hook("", "");
    assert_says(&overtaken(&server, "webhook delete hook", "webhook pause hook", Finish::refused), &["has changed"]);
    server.tidings("webhook delete hook").ok();
}

#[test]
fn an_older_copy_does_not_undo_a_pause_but_a_new_one_may() {
    let server = Server::start();
    let _listener = server.hook("", "");
    save_copy(&server, 3);
    let overtaken = overtaken(&server, "webhook apply copy.json", "webhook pause hook", Finish::refused);
    for refusal in [overtaken, server.tidings("webhook apply copy.json").refused()] {
        assert_says(&refusal, &["copy.json", "is paused", "tidings webhook show hook --json"]);
    }
    assert_eq!(paused_and_timeout(&server), json!([true, 15]));

    let mut copy = shown(&server);
    copy["delivery"]["paused"] = json!(false);
    copy["notification"]["enabled"] = json!(false);
    server.tidings("webhook apply").arg(copy.to_string()).ok();
    assert_eq!(paused_and_timeout(&server), json!([false, 15]));
    assert_says(&server.tidings("webhook apply copy.json").refused(), &["is disabled"]);
}

#[test]
fn a_copy_can_be_applied_again_and_again_unless_it_must_be_the_latest() {
    let server = Server::start();
    let _listener = server.hook("", "");
    save_copy(&server, 3);
    server.tidings("webhook apply copy.json --if-unchanged").ok();
    server.tidings("webhook update hook --timeout 4").ok();
    assert_says(&server.tidings("webhook apply copy.json --if-unchanged").refused(), &["not a copy of the latest"]);
    assert_eq!(paused_and_timeout(&server), json!([false, 4]));
    server.tidings("webhook apply copy.json").ok();
    assert_eq!(paused_and_timeout(&server), json!([false, 3]));
}
