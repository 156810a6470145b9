//! `tidings serve` as a process: starting, refusing to start, stopping, and being killed.
#![cfg(unix)]
#![cfg(test)] // So that clippy treats the helpers as test code too.

use std::{os::unix::fs::PermissionsExt, path::Path, process::Stdio, time::Duration};

use axum::{
    Router,
    http::{HeaderMap, StatusCode},
};
use reqwest::{Client, Method};
use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, BufReader, Lines},
    net::TcpListener,
    process::{Child, ChildStdout, Command},
    sync::watch,
    time::timeout,
};

const DEADLINE: Duration = Duration::from_secs(120);

fn command(folder: &Path, flags: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tidings"));
    command.arg("serve").args(flags).current_dir(folder).kill_on_drop(true);
    command.env_remove("TIDINGS_TOKEN").env("TIDINGS_SYNC", "off");
    if !flags.contains(&"--listen") {
        command.args(["--listen", "127.0.0.1:0"]);
    }
    command
}

/// What a server that must not start says.
async fn refusal(mut command: Command) -> String {
    let output = timeout(DEADLINE, command.output()).await.unwrap().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

fn client() -> Client {
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, and this client speaks plain HTTP")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    Client::builder().no_proxy().tls_certs_only([]).timeout(DEADLINE).build().unwrap()
}

struct Server {
    child: Child,
    output: Lines<BufReader<ChildStdout>>,
    banner: String,
    url: String,
    key: String,
}

impl Server {
    async fn start(mut command: Command) -> Self {
        let mut child = command.arg("--quiet").stdout(Stdio::piped()).spawn().unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut banner = String::new();
        while !banner.contains("Ctrl-C") {
            banner += &timeout(DEADLINE, output.next_line()).await.unwrap().unwrap().expect("the server ended");
            banner += "\n";
        }
        let (url, key) = (word_after(&banner, "listening on"), word_after(&banner, "Admin key:"));
        Self { child, output, banner, url, key }
    }

    async fn call(&self, method: Method, path: &str, body: Value) -> (u16, Value) {
        let request = client().request(method, format!("{}{path}", self.url)).bearer_auth(&self.key);
        let request = if body.is_null() { request } else { request.body(body.to_string()) };
        let response = request.send().await.unwrap();
        (response.status().as_u16(), serde_json::from_slice(&response.bytes().await.unwrap()).unwrap())
    }

    async fn create_webhook(&self, url: &str) -> (u16, Value) {
        let notification = json!({"interests": [{"name": "All", "clauses": []}]});
        let delivery = json!({"retrySchedule": vec![3; 10], "timeoutSeconds": 30});
        let webhook = json!({"name": "Test", "urls": [url], "notification": notification, "delivery": delivery});
        self.call(Method::POST, "/config/v1.0/webhooks", webhook).await
    }

    async fn publish(&self, id: &str) -> Value {
        let (status, answer) = self.call(Method::POST, "/v1.0/events", json!({"id": id})).await;
        assert_eq!(status, 202, "{answer}");
        answer
    }

    /// Whether the emulators, which must be exposed, have no delivery to give out.
    async fn nothing_is_visible(&self) -> bool {
        let request = client().post(word_after(&self.banner, "Emulators:"));
        let request = request.header("x-amz-target", "AmazonSQS.ReceiveMessage");
        let answer = request.body(json!({"QueueUrl": "/DeliveryQueue"}).to_string()).send().await.unwrap();
        assert_eq!(answer.status(), 200);
        answer.text().await.unwrap() == "{}"
    }

    async fn signal(&self, name: &str) {
        let line = format!("kill -{name} {}", self.child.id().unwrap());
        assert!(Command::new("sh").args(["-c", &line]).status().await.unwrap().success());
    }

    async fn next_line(&mut self) -> String {
        timeout(DEADLINE, self.output.next_line()).await.unwrap().unwrap().unwrap()
    }

    async fn ends_well(mut self) -> bool {
        timeout(DEADLINE, self.child.wait()).await.unwrap().unwrap().success()
    }
}

fn word_after(text: &str, label: &str) -> String {
    text.split_once(label).unwrap().1.split_whitespace().next().unwrap().to_owned()
}

/// Until it is opened, it refuses the event `refused` and leaves all others unanswered. Then it accepts everything.
struct Receiver {
    url: String,
    open: watch::Sender<bool>,
    /// Each request's event id, and whether the receiver was open when it came.
    seen: watch::Receiver<Vec<(String, bool)>>,
}

impl Receiver {
    async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/", listener.local_addr().unwrap());
        let ((open, mut is_open), (record, seen)) = (watch::channel(false), watch::channel(Vec::new()));
        let router = Router::new().fallback(move |headers: HeaderMap| async move {
            let (id, was_open) = (headers["x-webhook-id"].to_str().unwrap(), *is_open.borrow());
            record.send_modify(|seen| seen.push((id.to_owned(), was_open)));
            if id == "refused" && !was_open {
                return StatusCode::CONFLICT;
            }
            is_open.wait_for(|open| *open).await.map_or(StatusCode::GONE, |_| StatusCode::OK)
        });
        tokio::spawn(axum::serve(listener, router).into_future());
        Self { url, open, seen }
    }

    async fn wait_for(&mut self, id: &str, while_open: bool, times: usize) {
        let has_come =
            |seen: &Vec<(String, bool)>| seen.iter().filter(|it| it.0 == id && it.1 == while_open).count() >= times;
        assert!(timeout(DEADLINE, self.seen.wait_for(has_come)).await.is_ok(), "{id} did not come");
    }
}

#[tokio::test]
async fn after_kill_9_queued_delayed_and_unanswered_deliveries_all_go_out() {
    let (folder, mut receiver) = (tempfile::tempdir().unwrap(), Receiver::start().await);
    let mut server = Server::start(command(folder.path(), &[])).await;
    assert_eq!(server.create_webhook(&receiver.url).await.0, 200);
    server.publish("refused").await;
    // By its second attempt the first message is gone: only a delayed one can bring the event again.
    receiver.wait_for("refused", false, 2).await;
    server.publish("unanswered").await;
    receiver.wait_for("unanswered", false, 1).await;
    server.child.kill().await.unwrap();

    let mut server = Server::start(command(folder.path(), &["--no-workers"])).await;
    server.publish("queued").await;
    server.child.kill().await.unwrap();

    receiver.open.send_replace(true);
    let server = Server::start(command(folder.path(), &[])).await;
    for id in ["refused", "unanswered", "queued"] {
        receiver.wait_for(id, true, 1).await;
        assert_eq!(server.publish(id).await["duplicates"], 1);
    }
}

#[tokio::test]
async fn syncing_is_on_unless_the_flag_or_else_the_variable_turns_it_off() {
    let folder = tempfile::tempdir().unwrap();
    for (variable, flags, is_off) in [
        (None, &[][..], false),
        (Some(""), &[], false),
        (Some("OFF"), &[], true),
        (None, &["--sync", "off"], true),
        (Some("off"), &["--sync", "on"], false),
    ] {
        let mut command = command(folder.path(), flags);
        command.env_remove("TIDINGS_SYNC").envs(variable.map(|value| ("TIDINGS_SYNC", value)));
        let mut server = Server::start(command).await;
        assert_eq!(server.banner.contains("Syncing:    off"), is_off, "{variable:?} {flags:?}");
        server.publish(&format!("{variable:?}{}", flags.len())).await;
        server.child.kill().await.unwrap();
    }
    assert!(refusal(command(folder.path(), &["--sync", "no"])).await.contains("on, off"));
}

#[tokio::test]
async fn ctrl_c_and_sigterm_let_a_delivery_under_way_finish() {
    for signal in ["INT", "TERM"] {
        let (folder, mut receiver) = (tempfile::tempdir().unwrap(), Receiver::start().await);
        let mut server = Server::start(command(folder.path(), &[])).await;
        server.create_webhook(&receiver.url).await;
        server.publish("e1").await;
        receiver.wait_for("e1", false, 1).await;

        server.signal(signal).await;
        assert!(server.next_line().await.starts_with("Stopping"));
        receiver.open.send_replace(true);
        assert!(server.ends_well().await);

        let server = Server::start(command(folder.path(), &["--no-workers", "--expose-aws", "0"])).await;
        assert!(server.nothing_is_visible().await, "the delivery would be repeated");
        server.publish("e2").await;
        assert!(!server.nothing_is_visible().await);
        assert!(server.banner.contains("Warning: whoever reaches the emulators"));
    }
}

#[tokio::test]
async fn the_admin_key_is_made_once_and_kept_private_unless_the_environment_gives_one() {
    let folder = tempfile::tempdir().unwrap();
    let mut first = Server::start(command(folder.path(), &[])).await;
    let file = folder.path().join(".tidings/admin-key");
    assert_eq!(std::fs::read_to_string(&file).unwrap().trim(), first.key);
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    first.child.kill().await.unwrap();
    let mut second = Server::start(command(folder.path(), &[])).await;
    assert_eq!(second.key, first.key);
    second.child.kill().await.unwrap();

    let mut with_token = command(folder.path(), &[]);
    with_token.env("TIDINGS_TOKEN", "chosen");
    let mut third = Server::start(with_token).await;
    assert!(!third.banner.contains("chosen"));
    for (key, status) in [("chosen".to_owned(), 200), (first.key, 401)] {
        third.key = key;
        assert_eq!(third.call(Method::GET, "/config/v1.0/webhooks", Value::Null).await.0, status);
    }
}

#[tokio::test]
async fn allow_network_none_refuses_a_loopback_receiver() {
    let (folder, receiver) = (tempfile::tempdir().unwrap(), Receiver::start().await);
    let server = Server::start(command(folder.path(), &["--allow-network", "none"])).await;
    let (status, error) = server.create_webhook(&receiver.url).await;
    assert_eq!(status, 400);
    assert!(error.to_string().contains("--allow-network"), "{error}");
}

#[tokio::test]
async fn a_busy_port_is_named_with_the_mend() {
    let (folder, taken) = (tempfile::tempdir().unwrap(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let address = taken.local_addr().unwrap().to_string();
    let message = refusal(command(folder.path(), &["--listen", &address])).await;
    assert!(message.contains(&format!("{address} is already in use")) && message.contains("--listen"), "{message}");
}

#[tokio::test]
async fn a_data_folder_in_use_is_named_with_the_mend_and_its_server_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    let first = Server::start(command(folder.path(), &["--data", "shared"])).await;
    let message = refusal(command(folder.path(), &["--data", "shared"])).await;
    assert!(message.contains("shared is in use") && message.contains("--data"), "{message}");
    first.publish("e1").await;
}

#[tokio::test]
async fn a_bad_flag_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("notes.txt"), "no certificate").unwrap();
    for (flag, value, cause) in [
        ("--listen", "127.0.0.1", "--listen"),
        ("--allow-network", "127.0.0.0/33", "--allow-network"),
        ("--allow-network", "none,127.0.0.0/8", "cannot be combined"),
        ("--tick", "0", "--tick"),
        ("--extra-ca", "missing.pem", "missing.pem"),
        ("--extra-ca", "notes.txt", "holds no certificate"),
        ("--data", "notes.txt", "notes.txt"),
    ] {
        let message = refusal(command(folder.path(), &[flag, value])).await;
        assert!(message.contains(cause), "{flag} {value}: {message}");
    }
}
