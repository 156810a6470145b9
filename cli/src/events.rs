//! `tidings events`: looks up stored events.

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;
use tidings_domain::clock::{Clock, MINUTE};

use crate::client::{Client, Request};
use crate::input::{member, unquoted, without};
use crate::moment::{self, Moment, Span};
use crate::terminal::{Format, Limit, Listing, Text, json, safe, say, shortened};

const EVENTS: [&str; 2] = ["v1.0", "events"];
const PAGE_SIZE: u64 = 1000;

#[derive(Subcommand)]
pub enum Command {
    /// Print one event; into a pipe or a file, byte for byte
    #[command(alias = "show")]
    Get {
        #[arg(value_name = "EVENT_ID")]
        id: String,
    },
    /// List events, newest first: by default, those of the last 24 hours
    #[command(alias = "ls", after_help = moment::FORMS)]
    List(ListArgs),
}

#[derive(Args)]
pub struct ListArgs {
    #[command(flatten)]
    span: Span,
    /// Only events with this event_type; may be repeated
    #[arg(long = "type", short = 't', value_name = "TYPE", value_delimiter = ',')]
    types: Vec<String>,
    /// Only events with this value, as in data.user=ada
    #[arg(long = "where", value_name = "KEY=VALUE", value_parser = key_and_value)]
    filter: Option<(String, String)>,
    /// Go by when events arrived, not by their own `time`
    #[arg(long)]
    by_arrival: bool,
    /// Start with the oldest
    #[arg(long)]
    oldest_first: bool,
    #[command(flatten)]
    limit: Limit,
}

fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("write KEY=VALUE, as in data.user=ada")?;
    Ok((key.to_owned(), value.to_owned()))
}

#[derive(Deserialize)]
struct Answer {
    response: Response,
}

#[derive(Deserialize)]
struct Response {
    events: Page,
}

#[derive(Deserialize)]
struct Page {
    search_after: Place,
    events: Vec<Box<RawValue>>,
}

#[derive(Deserialize)]
struct Place {
    max_size_limit: String,
    time: Option<Text>,
    id: Option<Text>,
}

pub async fn run(client: &Client, command: Command, format: Format) -> Result<()> {
    match command {
        Command::Get { id } => say!("{}", json::for_stdout(&require(client, &id).await?)),
        Command::List(args) => list(client, args, format).await?,
    }
    Ok(())
}

/// The bytes of the stored event with that id.
pub async fn stored(client: &Client, id: &str) -> Result<Option<String>> {
    // Never in the path: a gateway may decode it and cut it at a `?`, and so answer with another event.
    let request = client.get(&EVENTS).query("filter_key", "id").query("filter_value", quoted(&[id]));
    Ok(page(request).await?.events.pop().map(|event| event.get().to_owned()))
}

/// Like [`stored`], but a missing event is an error.
pub async fn require(client: &Client, id: &str) -> Result<String> {
    stored(client, id).await?.with_context(|| {
        format!(
            "no stored event has the id `{}`\nIt was never published, or it has expired. See: tidings events list",
            safe(id)
        )
    })
}

async fn page(request: Request<'_>) -> Result<Page> {
    Ok(request.read::<Answer>().await?.response.events)
}

/// A list as the events API takes it, in which a comma or a quote is part of its value.
fn quoted(values: &[impl AsRef<str>]) -> String {
    values.iter().map(|value| Value::from(value.as_ref()).to_string()).collect::<Vec<_>>().join(",")
}

async fn list(client: &Client, args: ListArgs, format: Format) -> Result<()> {
    let (from, to) = args.span.bounds()?;
    // With no end, this order would be a poller's, who is not shown the last few seconds. Clocks may differ a little.
    let is_pollers_order = args.by_arrival && args.oldest_first;
    let end = to.or_else(|| is_pollers_order.then(|| (Clock::system().now() + MINUTE).max(from.unwrap_or(0))));
    let first = client
        .get(&EVENTS)
        .query_if("from", from)
        .query_if("to", end)
        .query_if("event_type", (!args.types.is_empty()).then(|| quoted(&args.types)))
        .query_if("filter_key", args.filter.as_ref().map(|(key, _)| key))
        .query_if("filter_value", args.filter.as_ref().map(|(_, value)| quoted(&[value])))
        .query("range_type", if args.by_arrival { "indexed_at" } else { "time" })
        .query("sort_order", if args.oldest_first { "asc" } else { "desc" })
        // One more than is printed shows whether the list goes on.
        .query("size", args.limit.rows(format).saturating_add(1).min(PAGE_SIZE));
    let mut listing = Listing::new(format, args.limit, &["TIME", "TYPE", "ID", "EVENT"]);
    let mut upcoming = Some(first.clone());
    'pages: while let Some(request) = upcoming {
        let Page { search_after: place, events } = page(request).await?;
        for event in &events {
            if !listing.push(event, |event: Box<RawValue>| row(event.get()))? {
                break 'pages;
            }
        }
        let after = place.time.zip(place.id).filter(|_| place.max_size_limit == "true");
        upcoming = after.map(|(time, id)| first.clone().query("after_time", time.raw()).query("after_id", id.raw()));
    }
    listing.finish(match (from, to) {
        (Some(_), _) => "No such events in that span.",
        (None, Some(_)) => "No such events in the 24 hours before --to. To look further back, add --from.",
        (None, None) if args.by_arrival => "No such events arrived in the last 24 hours. Try --from 30d.",
        (None, None) => "No such events in the last 24 hours, by their own `time`. Try --from 30d, or --by-arrival.",
    });
    Ok(())
}

fn row(event: &str) -> Vec<String> {
    let text = |name| member(event, name).map_or_else(|| "-".to_owned(), unquoted);
    vec![
        shortened(&Moment::Written(text("time").as_str().into()).to_string(), 30),
        shortened(&text("event_type"), 40),
        safe(&text("id")),
        shortened(&json::compact(&without(event, &["time", "event_type", "id"])), 60),
    ]
}
