//! `tidings demo`: the real commands against a real, throw-away stack. Every result shown is one that was observed.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use axum::http::StatusCode;
use clap::Parser;
use console::style;
use reqwest::Method;
use serde_json::{Value, json};
use tidings_infra::{Stack, StackOptions, Syncing};
use tokio::net::TcpListener;
use tokio::sync::mpsc;

use crate::client::{Client, Connection};
use crate::dead_letters::Run;
use crate::listen::{Received, Receiver, Secrets, Verifier};
use crate::terminal::{self, Format, counted, say, shell_word};
use crate::{remote, source, webhook};

/// In service these are a minute and five minutes.
const TICK: Duration = Duration::from_millis(500);
const HEALTH_WINDOW: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(100);
/// The demo takes seconds. This only ends one that is stuck.
const PATIENCE: Duration = Duration::from_secs(120);
const WEBHOOK: &str = "siem";
const SOURCE: &str = "okta";
const FROM_OKTA: [&str; 3] = ["okta-1", "okta-2", "okta-3"];
const MISSED: [&str; 3] = ["login-3", "login-4", "login-5"];

const NEXT_STEPS: &str = "To do this yourself, each in a terminal of its own:
  tidings serve
  tidings listen
  tidings webhook create local --url http://127.0.0.1:9000";

pub async fn run(format: Format) -> Result<()> {
    ensure!(format == Format::Text, "the demo is for reading, and has no JSON form\nRun it without --json.");
    terminal::silence_hints();
    let started = Instant::now();
    let folder = tempfile::tempdir().context("could not make a temporary folder")?;
    let options = StackOptions {
        sync: Syncing::Off,
        tick: Some(TICK),
        health_window: Some(HEALTH_WINDOW),
        ..StackOptions::new(folder.path())
    };
    let stack = Stack::start(options).await?;
    say!("A throw-away Tidings is running at {}: the real functions, on emulated DynamoDB and SQS.", stack.url());
    say!("Its timers are shortened, so that what takes minutes in service takes seconds here.");
    let outcome = tokio::select! {
        outcome = async { Demo::new(&stack).await?.play().await } => outcome,
        () = tokio::time::sleep(PATIENCE) => Err(anyhow!("the last step did not finish in {} s", PATIENCE.as_secs())),
        Ok(()) = tokio::signal::ctrl_c() => Err(anyhow!("interrupted")),
    };
    stack.shutdown().await;
    outcome?;
    say!("That took {:.0} s, and its data is now deleted.\n\n{NEXT_STEPS}", started.elapsed().as_secs_f64());
    Ok(())
}

#[derive(Parser)]
struct Typed {
    #[command(subcommand)]
    command: remote::Command,
}

struct Demo {
    client: Client,
    receiver: Arc<Receiver>,
    receiver_url: String,
    requests: mpsc::Receiver<Received>,
    /// The ids of the events that the receiver has accepted.
    arrived: BTreeSet<String>,
}

impl Demo {
    async fn new(stack: &Stack) -> Result<Self> {
        let (url, key) = (stack.url().parse()?, stack.admin_key().to_owned());
        let client = Client::new(Connection { url, key, key_source: "the demo".to_owned() })?;
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.context("could not start a receiver")?;
        let address = listener.local_addr()?;
        let receiver = Arc::new(Receiver {
            verifier: Verifier::new(Secrets::Discovered(client.clone(), address.port())).await?,
            failures_left: 0.into(),
            requests_left: u64::MAX.into(),
            failure_status: StatusCode::SERVICE_UNAVAILABLE,
            delay: Duration::ZERO,
        });
        let (router, requests) = receiver.router();
        tokio::spawn(axum::serve(listener, router).into_future());
        Ok(Self { client, receiver, receiver_url: format!("http://{address}"), requests, arrived: BTreeSet::new() })
    }

    async fn play(mut self) -> Result<()> {
        self.filtering().await?;
        self.outage().await?;
        self.recovery().await?;
        self.source_and_batch().await?;
        let wanted = ["login-1", "login-6"].into_iter().chain(MISSED).chain(FROM_OKTA).map(str::to_owned).collect();
        ensure!(self.arrived == wanted, "the receiver should have got {wanted:?}, but got {:?}", self.arrived);
        let arrived = counted(self.arrived.len() as u64, "matching event");
        say!("\n{}", style(format!("All {arrived} arrived, and nobody called flush.")).green().bold());
        Ok(())
    }

    async fn filtering(&mut self) -> Result<()> {
        heading("1. A webhook that wants logins, but not federated ones");
        let clauses = ["--include", "event_type=authentication", "--exclude", "data.subtype=federation"];
        let create = ["webhook", "create", WEBHOOK, "--url", &self.receiver_url, "--retry", "1"];
        self.type_in(&[&create[..], &clauses].concat()).await?;

        heading("2. Three events, of which one matches");
        let change = json!({"id": "change-1", "event_type": "management"}).to_string();
        self.type_in(&["publish", &login("login-1", "password"), &login("login-2", "federation"), &change]).await?;
        self.watch_until_arrived("login-1").await;
        self.type_in(&["match", "--event", "login-2"]).await
    }

    async fn outage(&mut self) -> Result<()> {
        heading("3. The receiver goes down. Each delivery is retried, then kept as a dead letter");
        self.receiver.failures_left.store(u64::MAX, Ordering::Relaxed);
        let [first, second, third] = MISSED.map(|id| login(id, "password"));
        self.type_in(&["publish", &first, &second, &third]).await?;
        let webhook = webhook::find(&self.client, WEBHOOK).await?;
        while webhook.dead_letters(&self.client).await?.count < MISSED.len() as u64 {
            self.watch().await;
        }
        self.watch().await;
        self.type_in(&["deadletters", "list", WEBHOOK]).await?;
        self.type_in(&["webhook", "list"]).await
    }

    async fn recovery(&mut self) -> Result<()> {
        heading("4. The receiver is back. Once its health is good, the backlog delivers itself");
        self.receiver.failures_left.store(0, Ordering::Relaxed);
        self.type_in(&["publish", &login("login-6", "password")]).await?;
        self.watch_until_arrived("login-6").await;
        let webhook = webhook::find(&self.client, WEBHOOK).await?;
        let mut shown = "down".into();
        let run = loop {
            let (run, health) = (Run::latest(&self.client, &webhook).await?, webhook.health(&self.client).await?);
            if health.status != shown {
                say!("{} {health}: {}", style("  health:").cyan(), health.meaning());
                shown = health.status;
            }
            self.watch().await;
            if run.status.raw() != "none" && !run.is_running() {
                break run;
            }
        };
        self.type_in(&["deadletters", "status", WEBHOOK]).await?;
        ensure!(run.status.raw() == "completed" && run.trigger.raw() == "automatic", "that run should have completed");
        Ok(())
    }

    async fn source_and_batch(&mut self) -> Result<()> {
        heading("5. A source that Okta calls, and a webhook that takes its events in batches");
        let create = ["webhook", "create", "splunk", "--url", &self.receiver_url, "--batch", "splunk"];
        self.type_in(&[&create[..], &["--include", "event_type=user.session.start"]].concat()).await?;
        show_command(&["source", "create", SOURCE, "--kind", "okta"]);
        let (id, secret) = source::create_and_show(&self.client, SOURCE, "okta").await?;

        heading("6. Okta sends three logins and something broken, and then sends them again");
        let logins = FROM_OKTA.map(|id| json!({"uuid": id, "eventType": "user.session.start"}));
        let events: Vec<Value> = logins.into_iter().chain([json!("broken")]).collect();
        let okta =
            Client::new(Connection { url: self.client.url(&[]), key: secret, key_source: "the demo".to_owned() })?;
        for _ in 0..2 {
            okta.request(Method::POST, &["v1.0", "sources", &id])
                .json(&json!({"data": {"events": events}}))?
                .send()
                .await?;
        }
        for id in FROM_OKTA {
            self.watch_until_arrived(id).await;
        }
        self.type_in(&["source", "show", SOURCE]).await
    }

    /// Shows a command, and runs it.
    async fn type_in(&self, words: &[&str]) -> Result<()> {
        show_command(words);
        let typed = Typed::try_parse_from(["tidings"].iter().chain(words))?;
        remote::run(&self.client, typed.command, Format::Text).await
    }

    /// Shows what the receiver gets, until it has been quiet for a moment.
    async fn watch(&mut self) {
        while let Ok(Some(request)) = tokio::time::timeout(POLL, self.requests.recv()).await {
            say!("{} {}", style("  receiver:").cyan(), request.summary());
            if request.status.is_success() {
                self.arrived.extend(event_ids(&request));
            }
        }
    }

    async fn watch_until_arrived(&mut self, id: &str) {
        while !self.arrived.contains(id) {
            self.watch().await;
        }
    }
}

fn show_command(words: &[&str]) {
    let mut line = "tidings".to_owned();
    for word in words {
        let is_long = word.starts_with('{') || *word == "--include";
        line += &format!("{}{}", if is_long { " \\\n    " } else { " " }, shell_word(word));
    }
    say!("{} {}", style("$").dim(), style(line).blue());
}

/// The ids of the events in a call.
fn event_ids(request: &Received) -> Vec<String> {
    let Some(batch) = &request.batch else { return request.event_id().map(str::to_owned).into_iter().collect() };
    let id = |json| Some(serde_json::from_str::<Value>(json).ok()?.get("id")?.as_str()?.to_owned());
    batch.events.iter().filter_map(|event| id(event.get())).collect()
}

fn heading(text: &str) {
    say!("\n{}", style(text).bold());
}

fn login(id: &str, subtype: &str) -> String {
    format!(r#"{{"id":"{id}","event_type":"authentication","data":{{"subtype":"{subtype}"}}}}"#)
}
