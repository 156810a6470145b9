//! `tidings events`.

use serde_json::json;

use crate::proxy::Proxy;
use crate::support::{Finish, Server, assert_says, column};

#[test]
fn events_are_found_by_time_type_and_value() {
    let server = Server::start();
    let events = json!([
        {"id": "a", "time": "2026-03-01T08:00:00Z", "event_type": "login", "user": "Doe, \"J\""},
        {"id": "b", "time": "2026-03-01T23:00:00Z", "event_type": "logout"},
        {"id": "c", "time": "2026-03-02T08:00:00Z", "event_type": "login"},
    ]);
    server.tidings("publish").arg(events.to_string()).ok();
    let found = |flags: &[&str]| column(&server.tidings("events list").args(flags).json(), "id").concat();
    assert_eq!(found(&["--from", "2026-03-01"]), "cba");
    assert_eq!(found(&["--from", "2026-03-01", "--to", "2026-03-01", "--oldest-first"]), "ab");
    assert_eq!(found(&["--from", "2026-03-01", "--type", "login", "--limit", "1"]), "c");
    assert_eq!(found(&["--by-arrival", "--where", "user=Doe, \"J\""]), "a");
    assert_says(&server.tidings("events list --from 2026-03-02").ok(), &["2026-03-02T08:00:00Z  login  c"]);
    assert_says(&server.tidings("events list --from 01/03/2026").refused(), &["--from", "2h"]);
    assert_says(&server.tidings("events list --from 1h --to 2h").refused(), &["is later than --to"]);
}

#[test]
fn an_id_that_cannot_stand_in_a_path_is_found_all_the_same() {
    let server = Server::start();
    let ids = r#"a/b 100% .. a?b#c "x","y"/ 7"#;
    server.publish_ids(ids);
    for id in ids.split(' ') {
        assert_eq!(server.tidings("events get").arg(id).json()["id"], id);
    }
    assert_says(&server.tidings("events get a").refused(), &["no stored event has the id `a`"]);
}

#[test]
fn a_gateway_that_decodes_and_cuts_the_path_cannot_make_one_id_mean_another() {
    let server = Server::start();
    let _listener = server.hook("", "");
    server.tidings("webhook pause hook").ok();
    let ids = ["a?", "a#b", "a/", "%61", "count", "flush", "."];
    server.publish_ids(&format!("a {}", ids.join(" ")));
    server.wait_for_dead_letters(1 + ids.len());

    let decoded = |path: &str| path.replace("%3F", "?").replace("%23", "#").replace("%2F", "/").replace("%25", "%");
    let gateway = Proxy::before(&server, move |_, path| decoded(path));
    let through_gateway = |line: &str, id: &str| server.tidings(line).arg(id).env("TIDINGS_URL", &gateway.url).json();
    for id in ids {
        assert_eq!(through_gateway("events get", id)["id"], id);
        assert_eq!(through_gateway("deadletters delete hook", id)["count"], 1, "{id}");
    }
    assert_eq!(column(&server.tidings("deadletters list hook").json(), "eventId"), ["a"]);
}
