//! What holds for every command: finding the server, keys, pipes and terminals. And the demo.

use serde_json::json;

use crate::support::{Finish, Server, assert_says, column, executable};

#[test]
fn the_demo_shows_the_outage_and_the_automatic_recovery_and_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let output = executable("demo").current_dir(&folder).env("TMPDIR", folder.path()).ok();
    assert_says(&output, &["200  login-1  signature verified", "Does not match", "503  login-3", "down"]);
    assert_says(&output, &["200  login-5  signature verified  redelivered", "completed (automatic)", "All 8"]);
    assert_says(&output, &["3 events as splunk", "3 accepted, 3 duplicate, 1 rejected"]);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_missing_key_a_wrong_key_and_a_wrong_path_each_get_their_own_advice() {
    let server = Server::start();
    let elsewhere = tempfile::tempdir().unwrap();
    assert_says(&server.tidings("webhook list").current_dir(&elsewhere).refused(), &["key", "TIDINGS_TOKEN"]);
    let wrong_key = server.tidings("webhook list").env("TIDINGS_TOKEN", "not-the-key").refused();
    assert_says(&wrong_key, &["does not accept the key in TIDINGS_TOKEN"]);
    assert!(!wrong_key.contains("not-the-key"));
    assert_says(&server.tidings("webhook list").env("TIDINGS_URL", "ftp://x").refused(), &["not an HTTP address"]);
}

#[test]
fn a_server_that_is_not_running_is_said_to_be_so() {
    // Bound but not listening: connections are refused, and nobody else can take the port.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let url = format!("http://{}", socket.local_addr().unwrap());
    let error = executable("publish {}").env("TIDINGS_URL", url).env("TIDINGS_TOKEN", "key").refused();
    assert_says(&error, &["could not connect", "tidings serve", "Nothing was published"]);
    assert!(!error.contains("Trying again"), "{error}");
}

#[test]
fn a_key_works_within_its_scope_until_it_is_revoked() {
    let server = Server::start();
    let key = server.tidings("keys create ci --scope publish").ok();
    let with_key = |line| {
        let mut command = server.tidings(line);
        command.env("TIDINGS_TOKEN", &key);
        command
    };
    with_key("publish {}").ok();
    assert_says(&with_key("webhook list").refused(), &["tidings keys create"]);
    assert_eq!(column(&server.tidings("keys list").json(), "name"), ["ci"]);
    assert!(!server.tidings("keys list").ok().contains(key.trim()));
    server.tidings("keys revoke ci").ok();
    assert_says(&with_key("publish {}").refused(), &["does not accept the key"]);
}

#[test]
fn control_and_bidi_characters_in_users_text_never_reach_the_terminal() {
    let server = Server::start();
    let listener = server.listen("--fail");
    let text = "a\u{1b}[2J\u{9b}\u{202e}b";
    let name = "x\u{202e}y";
    let interest = json!({"name": name, "clauses": [{"key": "event_type", "value": text, "operation": "include"}]});
    let webhook = json!({"name": name, "urls": [listener.url], "notification": {"interests": [interest]}});
    let created = server.tidings("webhook create").arg(webhook.to_string()).ok();
    server.tidings("publish").arg(json!({"id": "e", "event_type": text, text: text}).to_string()).ok();
    listener.process.next_line();
    let outputs = [
        created,
        listener.process.next_line(),
        server.tidings("webhook list").ok(),
        server.tidings("webhook show").arg(name).ok(),
        server.tidings("webhook show").arg(text).refused(),
        server.tidings("events list").ok(),
        server.tidings("match --event e").ok(),
        server.tidings("why").args([name, "e"]).ok(),
    ];
    for output in outputs {
        assert!(!output.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{output:?}");
        assert_says(&output, &[r"\u202e"]);
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let server = Server::start();
    server.publish_ids("e");
    for line in ["events list", "events list --json", "events get e", "completions bash"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = server.tidings(line).stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}: {output:?}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn output_that_cannot_be_written_is_a_failure() {
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    assert_says(&executable("completions bash").stdout(full).refused(), &["could not write the output"]);
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        assert_says(&executable("completions").arg(shell).ok(), &["deadletters", "id-prefix"]);
    }
}
