//! Starts, follows and cancels the runs that redeliver dead letters.

use std::time::Duration;

use anyhow::{Result, bail};
use clap::Args;
use indicatif::HumanCount;
use reqwest::Method;
use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;
use tidings_domain::clock::rfc3339;

use crate::client::{self, Client, Request};
use crate::moment::{Moment, Span};
use crate::terminal::{self, Format, Text, counted, field, hint, json, say, shell_word};
use crate::webhook::{Named, Webhook};

const FLUSH: [&str; 2] = ["deadletters", "flush"];
const FIRST_POLL: Duration = Duration::from_millis(50);
const SLOWEST_POLL: Duration = Duration::from_millis(500);

#[derive(Args)]
pub struct FlushArgs {
    #[command(flatten)]
    webhook: Named,
    #[command(flatten)]
    span: Span,
    /// Redeliver at most this many
    #[arg(long, short = 'n', value_name = "N")]
    limit: Option<u32>,
    /// Return at once; the run goes on in the server either way
    #[arg(long)]
    no_wait: bool,
}

/// The state of a run. Only `status` is there if it is `none`.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Run {
    pub status: Text,
    pub trigger: Text,
    started: Option<Moment>,
    runtime: Text,
    total: u64,
    pub actioned: u64,
    refused: u64,
    waiting_until: Option<Moment>,
    failure: Option<FailedRedelivery>,
    #[serde(skip)]
    json: Box<RawValue>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct FailedRedelivery {
    event_id: Text,
    reason: Text,
}

impl Run {
    /// The webhook's current or last run.
    pub async fn latest(client: &Client, webhook: &Webhook) -> Result<Self> {
        Self::answer_to(client.get(&webhook.path(&FLUSH))).await
    }

    async fn answer_to(request: Request<'_>) -> Result<Self> {
        let answer = request.send().await?;
        Ok(Self { json: client::parse(&answer)?, ..client::parse(&answer)? })
    }

    pub fn is_running(&self) -> bool {
        self.status.raw() == "running"
    }

    fn progress(&self) -> String {
        format!("{} of {}", HumanCount(self.actioned), counted(self.total, "dead letter"))
    }

    /// The run in a line or two, if there has been one.
    pub fn print_summary(&self) {
        if self.started.is_some() {
            field("Run", format!("{} ({}), {} redelivered", self.status, self.trigger, self.progress()));
            self.remarks().for_each(|remark| field("", remark));
        }
    }

    /// What the receiver refused, and whether it has asked for a wait.
    fn remarks(&self) -> impl Iterator<Item = String> {
        let refused = (self.refused > 0).then(|| format!("{} refused and kept", HumanCount(self.refused)));
        let waiting = self.waiting_until.as_ref().map(|instant| format!("the receiver asked to wait until {instant}"));
        refused.into_iter().chain(waiting)
    }
}

pub async fn flush(client: &Client, args: FlushArgs, format: Format) -> Result<()> {
    let webhook = args.webhook.find(client).await?;
    if webhook.delivery.paused {
        bail!("{} is paused\nResume it first: tidings webhook resume {}", webhook.name, webhook.word());
    }
    if Run::latest(client, &webhook).await?.is_running() {
        hint!("A run is under way already, so no other is started, and it keeps its own --from, --to and --limit.");
    }
    let (from, to) = args.span.bounds()?;
    let arguments = json!({"from": from.map(rfc3339), "to": to.map(rfc3339), "limit": args.limit});
    let run = Run::answer_to(client.request(Method::POST, &webhook.path(&FLUSH)).json(&arguments)?).await?;
    match format {
        _ if !args.no_wait => return follow(client, &webhook, run, format).await,
        Format::Json => json::print(&run.json)?,
        Format::Text => {
            say!("Started a run for {}.", counted(run.total, "dead letter"));
            hint!("Follow it with: tidings deadletters status {} --watch", webhook.word());
        }
    }
    Ok(())
}

pub async fn status(client: &Client, webhook: &Webhook, watch: bool, format: Format) -> Result<()> {
    let run = Run::latest(client, webhook).await?;
    match (&run.started, format) {
        (Some(_), _) if watch => return follow(client, webhook, run, format).await,
        (_, Format::Json) => json::print(&run.json)?,
        (None, Format::Text) => say!("{} has had no run in the last 7 days.", webhook.name),
        (Some(started), Format::Text) => {
            field("Run", format!("{} ({})", run.status, run.trigger));
            field("Started", started.with_age());
            field("Runtime", &run.runtime);
            field("Redelivered", run.progress());
            run.remarks().for_each(|remark| field("", remark));
            if let Some(failure) = &run.failure {
                field("Stopped by", format!("{} (event {})", failure.reason, failure.event_id));
            }
            field("Waiting now", webhook.dead_letters(client).await?);
        }
    }
    Ok(())
}

pub async fn cancel(client: &Client, webhook: &Webhook, format: Format) -> Result<()> {
    let mut run = Run::latest(client, webhook).await?;
    let was_running = run.is_running();
    if was_running {
        client.request(Method::DELETE, &webhook.path(&FLUSH)).send().await?;
        run = Run::latest(client, webhook).await?;
    }
    match format {
        Format::Json => json::print(&run.json)?,
        Format::Text if was_running => say!("The run is {}, with {} redelivered.", run.status, run.progress()),
        Format::Text => say!("{} has no run under way.", webhook.name),
    }
    Ok(())
}

async fn follow(client: &Client, webhook: &Webhook, run: Run, format: Format) -> Result<()> {
    let name = webhook.word();
    let run = tokio::select! {
        run = wait_for_end(client, webhook, run) => run?,
        Ok(()) = tokio::signal::ctrl_c() => {
            bail!("interrupted, but the run goes on\nStop it with: tidings deadletters cancel {name}")
        }
    };
    if format == Format::Json {
        json::print(&run.json)?;
    }
    let progress = run.progress();
    match (run.status.raw(), &run.failure) {
        ("completed", _) if format == Format::Json => {}
        ("completed", _) if run.total == 0 && run.actioned == 0 => say!("No dead letters to redeliver."),
        ("completed", _) if run.refused > 0 => {
            say!("Redelivered {progress} in {}; {} refused and kept.", run.runtime, HumanCount(run.refused));
            hint!("See why with: tidings deadletters list {name}");
        }
        ("completed", _) => say!("Redelivered {} in {}.", counted(run.actioned, "dead letter"), run.runtime),
        ("failed", Some(FailedRedelivery { event_id, reason })) => bail!(
            "the run stopped at event {event_id}, with {progress} redelivered: {reason}\n\
             The rest are kept. Check the receiver with `tidings webhook test {name}`, then flush again.\n\
             If it will never take that event: tidings deadletters delete {name} {}",
            shell_word(event_id.raw())
        ),
        ("timedOut", _) => bail!("the run reached its 2 hours, with {progress} redelivered\nFlush again for the rest."),
        _ => bail!("the run is {}, with {progress} redelivered", run.status),
    }
    Ok(())
}

async fn wait_for_end(client: &Client, webhook: &Webhook, mut run: Run) -> Result<Run> {
    let bar = terminal::progress("Redelivering {bar:30.green/dim} {human_pos}/{human_len}  {eta} left  {msg}");
    let mut pause = FIRST_POLL;
    while run.is_running() {
        bar.set_length(run.total.max(run.actioned));
        bar.set_position(run.actioned + run.refused);
        bar.set_message(run.remarks().collect::<Vec<_>>().join("; "));
        tokio::time::sleep(pause).await;
        pause = (pause * 2).min(SLOWEST_POLL);
        run = Run::latest(client, webhook).await?;
    }
    bar.finish_and_clear();
    Ok(run)
}
