//! `tidings deadletters`.

mod runs;

use anyhow::{Result, bail};
use clap::{ArgGroup, Args, Subcommand};
use reqwest::Method;
use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;
use tidings_domain::clock::Millis;

pub use self::runs::Run;
use crate::client::{self, Client};
use crate::moment::{self, Moment};
use crate::terminal::{Format, Limit, Listing, Text, confirm, counted, hint, json, safe, say};
use crate::webhook::{Named, Webhook};

/// The API reads a smaller `beforeMs` as an age. No dead letter is older than this instant, which is in 2001.
const EARLIEST_INSTANT: Millis = 1_000_000_000_000;

#[derive(Subcommand)]
pub enum Command {
    /// List a webhook's dead letters, oldest first
    #[command(alias = "ls")]
    List {
        #[command(flatten)]
        webhook: Named,
        #[command(flatten)]
        limit: Limit,
    },
    /// Print how many dead letters a webhook has
    Count(Named),
    /// Start a run that redelivers them, and follow it
    #[command(after_help = moment::FORMS)]
    Flush(runs::FlushArgs),
    /// Show the current or last run
    Status {
        #[command(flatten)]
        webhook: Named,
        /// Follow the run to its end, and fail unless it completes
        #[arg(long, short, alias = "wait")]
        watch: bool,
    },
    /// Stop the current run; what is left stays
    Cancel(Named),
    /// Give up on dead letters
    #[command(alias = "rm", after_help = moment::FORMS)]
    Delete(DeleteArgs),
}

#[derive(Args)]
#[command(group(ArgGroup::new("which").required(true)))]
#[command(override_usage = "tidings deadletters delete [OPTIONS] <WEBHOOK> <EVENT_ID...|--before <TIME>|--all>")]
pub struct DeleteArgs {
    #[command(flatten)]
    webhook: Named,
    /// Those of these events
    #[arg(value_name = "EVENT_ID", group = "which")]
    ids: Vec<String>,
    /// Those that failed before this time, such as 7d
    #[arg(long, alias = "older-than", value_name = "TIME", value_parser = moment::parse_start, group = "which")]
    before: Option<Millis>,
    /// All of them
    #[arg(long, group = "which")]
    all: bool,
    /// Do not ask first
    #[arg(long, short)]
    yes: bool,
}

/// A delivery that was given up.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DeadLetter {
    event_id: Text,
    pub failed_at: Moment,
    pub attempts: u64,
    pub reason: Text,
}

pub async fn run(client: &Client, command: Command, format: Format) -> Result<()> {
    match command {
        Command::List { webhook, limit } => list(client, &webhook.find(client).await?, limit, format).await,
        Command::Count(webhook) => count(client, &webhook.find(client).await?, format).await,
        Command::Flush(args) => runs::flush(client, args, format).await,
        Command::Status { webhook, watch } => runs::status(client, &webhook.find(client).await?, watch, format).await,
        Command::Cancel(webhook) => runs::cancel(client, &webhook.find(client).await?, format).await,
        Command::Delete(args) => delete(client, args, format).await,
    }
}

/// The dead letter of one event, if there is one. The id goes in the query, where any id can stand.
pub async fn of_event(client: &Client, webhook: &Webhook, id: &str) -> Result<Option<Box<RawValue>>> {
    let answer = client.get(&webhook.path(&["deadletters"])).query("eventId", id).send_if_found().await?;
    answer.as_deref().map(client::parse).transpose()
}

async fn list(client: &Client, webhook: &Webhook, limit: Limit, format: Format) -> Result<()> {
    let mut listing = Listing::new(format, limit, &["FAILED", "EVENT", "ATTEMPTS", "REASON"]);
    let row = |letter: DeadLetter| {
        let DeadLetter { event_id, failed_at, attempts, reason } = letter;
        vec![failed_at.to_string(), event_id.to_string(), attempts.to_string(), reason.to_string()]
    };
    listing.extend(client.get(&webhook.path(&["deadletters"])).pages("events"), row).await?;
    if listing.finish(&format!("{} has no dead letters.", webhook.name)) && format == Format::Text {
        hint!("To redeliver them now: tidings deadletters flush {}", webhook.word());
    }
    Ok(())
}

async fn count(client: &Client, webhook: &Webhook, format: Format) -> Result<()> {
    let letters = webhook.dead_letters(client).await?;
    if format == Format::Json {
        return json::print(&json!({"webhookId": webhook.id, "count": letters.count, "atLeast": letters.at_least}));
    }
    say!("{}", letters.count);
    if letters.at_least {
        hint!("There are more: counting stops here.");
    }
    Ok(())
}

async fn delete(client: &Client, args: DeleteArgs, format: Format) -> Result<()> {
    let webhook = args.webhook.find(client).await?;
    let deleted = if args.ids.is_empty() {
        let which =
            args.before.map_or_else(|| "all".to_owned(), |time| format!("those before {}", Moment::Epoch(time)));
        let letters = webhook.dead_letters(client).await?;
        confirm(&format!("Of the {letters} dead letters of {}, delete {which}?", webhook.name), args.yes)?;
        delete_before(client, &webhook, args.before).await?
    } else {
        delete_each(client, &webhook, args.ids).await?
    };
    if format == Format::Json {
        return json::print(&json!({"webhookId": webhook.id, "count": deleted}));
    }
    say!("Deleted {} of {}.", counted(deleted, "dead letter"), webhook.name);
    Ok(())
}

async fn delete_before(client: &Client, webhook: &Webhook, instant: Option<Millis>) -> Result<u64> {
    #[derive(Deserialize)]
    struct Deleted {
        count: u64,
        #[serde(default)]
        more: bool,
    }
    let request = client.request(Method::DELETE, &webhook.path(&["deadletters"]));
    // The age 0 means all, by the server's clock and not ours.
    let request = request.query("beforeMs", instant.map_or(0, |instant| instant.max(EARLIEST_INSTANT)));
    let mut total = 0;
    loop {
        let deleted: Deleted = request.clone().read().await?;
        total += deleted.count;
        if !deleted.more {
            return Ok(total);
        }
    }
}

/// Checks them all first, so that a mistyped id leaves everything as it was.
async fn delete_each(client: &Client, webhook: &Webhook, mut ids: Vec<String>) -> Result<u64> {
    ids.sort_unstable();
    ids.dedup();
    for id in &ids {
        if of_event(client, webhook, id).await?.is_none() {
            bail!(
                "{} has no dead letter for event `{}`, so nothing was deleted\nSee them with: tidings deadletters list {}",
                webhook.name,
                safe(id),
                webhook.word()
            );
        }
    }
    for id in &ids {
        client.request(Method::DELETE, &webhook.path(&["deadletters"])).query("eventId", id).send_if_found().await?;
    }
    Ok(ids.len() as u64)
}
