//! A server and receivers on free ports, and the command run against them.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

/// Only reached when something is broken.
const DEADLINE: Duration = Duration::from_secs(180);

/// The executable, with nothing of the developer's own set-up. `line` is split at spaces.
pub fn executable(line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tidings"));
    command.args(line.split_whitespace()).env_remove("TIDINGS_URL").env_remove("TIDINGS_TOKEN");
    command.env_remove("CLICOLOR_FORCE").stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// Ways to run a command to its end.
pub trait Finish {
    /// Its standard output; it must succeed.
    fn ok(&mut self) -> String;
    /// Its standard error; it must fail, and not by a panic.
    fn refused(&mut self) -> String;
    /// Its output with `--json`.
    fn json(&mut self) -> Value;
}

impl Finish for Command {
    fn ok(&mut self) -> String {
        let output = self.output().unwrap();
        assert!(output.status.success(), "{self:?}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn refused(&mut self) -> String {
        let output = self.output().unwrap();
        assert!(matches!(output.status.code(), Some(1 | 2)), "{self:?}: {output:?}");
        String::from_utf8(output.stderr).unwrap()
    }

    fn json(&mut self) -> Value {
        serde_json::from_str(&self.arg("--json").ok()).unwrap()
    }
}

/// A command left running, and ended when this is dropped.
pub struct Running {
    child: Child,
    output: mpsc::Receiver<String>,
    remarks: mpsc::Receiver<String>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        Self { output: lines(child.stdout.take().unwrap()), remarks: lines(child.stderr.take().unwrap()), child }
    }

    pub fn next_line(&self) -> String {
        self.output.recv_timeout(DEADLINE).unwrap()
    }

    pub fn type_in(&mut self, text: &str) {
        self.child.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    }

    /// Sends it a signal, such as `INT`.
    pub fn signal(&self, name: &str) {
        let line = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &line]).status().unwrap().success());
    }

    /// Closes its input, and waits for its end.
    pub fn succeeds(&mut self) -> bool {
        self.child.wait().unwrap().success()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn lines(pipe: impl Read + Send + 'static) -> mpsc::Receiver<String> {
    let (sender, lines) = mpsc::channel();
    thread::spawn(move || BufReader::new(pipe).lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
    lines
}

fn announced_url(lines: &mpsc::Receiver<String>) -> String {
    loop {
        if let Some((_, url)) = lines.recv_timeout(DEADLINE).expect("it never listened").split_once("istening on ") {
            return url.to_owned();
        }
    }
}

/// `tidings serve` in a folder of its own, where commands find its key.
pub struct Server {
    pub url: String,
    _process: Running,
    folder: TempDir,
}

impl Server {
    pub fn start() -> Self {
        Self::with("")
    }

    pub fn with(flags: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let line = format!("serve --listen 127.0.0.1:0 --sync off --quiet {flags}");
        let process = Running::start(executable(&line).current_dir(&folder));
        Self { url: announced_url(&process.output), _process: process, folder }
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn tidings(&self, line: &str) -> Command {
        let mut command = executable(line);
        command.current_dir(self.folder()).env("TIDINGS_URL", &self.url);
        command
    }

    pub fn write(&self, file: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.folder().join(file), bytes).unwrap();
    }

    /// Publishes an event for each of the ids, which have spaces between them.
    pub fn publish_ids(&self, ids: &str) {
        self.tidings("publish").args(ids.split(' ').map(|id| serde_json::json!({"id": id}).to_string())).ok();
    }

    /// Starts `tidings listen` with these flags.
    pub fn listen(&self, flags: &str) -> Listener {
        let process = Running::start(&mut self.tidings(&format!("listen --port 0 {flags}")));
        Listener { url: announced_url(&process.remarks), process }
    }

    /// A receiver that prints JSON, and a webhook named `hook` that delivers to it.
    pub fn hook(&self, listen_flags: &str, webhook_flags: &str) -> Listener {
        let listener = self.listen(&format!("--json {listen_flags}"));
        self.tidings(&format!("webhook create hook --url {} {webhook_flags}", listener.url)).ok();
        listener
    }

    pub fn wait_for_dead_letters(&self, count: usize) {
        eventually(|| self.tidings("deadletters count hook").ok() == format!("{count}\n"));
    }
}

/// `tidings listen`.
pub struct Listener {
    pub url: String,
    pub process: Running,
}

impl Listener {
    pub fn next(&self) -> Value {
        serde_json::from_str(&self.process.next_line()).unwrap()
    }
}

pub fn eventually(mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < DEADLINE, "the condition never came true");
        thread::sleep(Duration::from_millis(100));
    }
}

/// One field of every item of a list, as text.
pub fn column<'a>(list: &'a Value, field: &str) -> Vec<&'a str> {
    list.as_array().unwrap().iter().map(|item| item[field].as_str().unwrap()).collect()
}

#[track_caller]
pub fn assert_says(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is missing from:\n{text}");
    }
}

/// For tests that play a sender or a gateway.
pub fn http_client() -> reqwest::Client {
    #[allow(deprecated, reason = "this client speaks plain HTTP")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap()
}
