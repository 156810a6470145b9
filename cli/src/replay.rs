//! `tidings replay`: queues stored events for a webhook again.

use anyhow::{Result, bail};
use clap::Args;
use reqwest::Method;
use serde::Deserialize;
use serde_json::{Value, json};
use tidings_domain::clock::{Clock, rfc3339};

use crate::client::Client;
use crate::moment::{self, Span};
use crate::terminal::{self, Format, Text, counted, hint, json, say};
use crate::webhook::Named;

const IDS_A_REQUEST: usize = 1000;

#[derive(Args)]
#[command(after_help = format!("Only events that match the webhook's present interests are queued.\n{}", moment::FORMS))]
#[command(
    override_usage = "tidings replay <WEBHOOK> <EVENT_ID>...\n       tidings replay <WEBHOOK> --from <TIME> [--to <TIME>]"
)]
pub struct ReplayArgs {
    #[command(flatten)]
    webhook: Named,
    /// The events to deliver again; or give --from
    #[arg(value_name = "EVENT_ID", required_unless_present = "from", conflicts_with = "Span")]
    ids: Vec<String>,
    #[command(flatten)]
    span: Span,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Answer {
    queued: u64,
    next_cursor: Option<String>,
    #[serde(default)]
    missing: Vec<Text>,
}

pub async fn run(client: &Client, args: ReplayArgs, format: Format) -> Result<()> {
    let webhook = args.webhook.find(client).await?;
    let (from, to) = args.span.bounds()?;
    // The end is fixed here, so that a replay does not chase the events that arrive meanwhile.
    let to = to.unwrap_or_else(|| Clock::system().now());
    let requests: Vec<Value> = match from {
        Some(from) => vec![json!({"from": rfc3339(from), "to": rfc3339(to)})],
        None => args.ids.chunks(IDS_A_REQUEST).map(|ids| json!({"eventIds": ids})).collect(),
    };
    let bar = terminal::progress("{spinner:.green} Replaying  {human_pos} queued  {elapsed}");
    let (mut queued, mut missing) = (0, Vec::new());
    for mut body in requests {
        loop {
            let request = client.request(Method::POST, &webhook.path(&["replay"])).json(&body)?;
            let answer: Answer = match request.read().await {
                Err(error) if queued > 0 => bail!("{error:#}\nQueued before this: {}.", counted(queued, "event")),
                answer => answer?,
            };
            queued += answer.queued;
            missing.extend(answer.missing);
            bar.set_position(queued);
            let Some(cursor) = answer.next_cursor else { break };
            body["cursor"] = cursor.into();
        }
    }
    bar.finish_and_clear();
    match format {
        Format::Json => json::print(&json!({"queued": queued, "missing": missing}))?,
        Format::Text => say!("Queued {} for {}.", counted(queued, "event"), webhook.name),
    }
    if !missing.is_empty() {
        let ids: Vec<String> = missing.iter().map(Text::to_string).collect();
        bail!("not stored, so not queued: {}\nThey were never published, or they have expired.", ids.join(", "));
    }
    if queued < args.ids.len() as u64 {
        hint!("An event that does not match is left out. To see why: tidings why {} EVENT_ID", webhook.word());
    } else if queued == 0 {
        hint!("No stored event in that span matches the webhook's interests.");
    }
    Ok(())
}
