//! `tidings source`: the addresses that identity providers call.

use anyhow::{Result, bail};
use clap::builder::PossibleValuesParser;
use clap::{Args, Subcommand};
use reqwest::Method;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::source::Kind;

use crate::client::{self, Client};
use crate::moment::{Moment, parse_duration};
use crate::terminal::{Format, Limit, Listing, Text, confirm, field, hint, json, safe, say};

const SOURCES: [&str; 3] = ["config", "v1.0", "sources"];
const LIST: &str = "sources";

#[derive(Subcommand)]
pub enum Command {
    /// Create a source, and print its URL and, this once, its secret
    #[command(alias = "add", after_help = "Example:\n  tidings source create okta --kind okta")]
    Create {
        name: String,
        /// Whose manner of calling to expect
        #[arg(long, ignore_case = true, value_parser = PossibleValuesParser::new(Kind::ALL.map(Kind::name)))]
        kind: String,
        #[command(flatten)]
        settings: Settings,
    },
    /// List the sources
    #[command(alias = "ls")]
    List(Limit),
    /// Show a source with its last event, counts and rejections
    #[command(alias = "get")]
    Show {
        /// The source's name or id
        source: String,
    },
    /// Change the settings that are given, and keep the rest
    Update {
        /// The source's name or id
        source: String,
        /// A new name
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        settings: Settings,
    },
    /// Make a new secret and print it, this once
    Rotate {
        /// The source's name or id
        source: String,
        /// How long the old secret goes on working, such as 2h; 0s ends it now [default: 1d]
        #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
        overlap: Option<Millis>,
    },
    /// Delete a source. Its events stay
    #[command(alias = "rm")]
    Delete {
        /// The source's name or id
        source: String,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
    },
}

#[derive(Args)]
pub struct Settings {
    /// Store every event, or only those that become dead letters [default: all]
    #[arg(long, value_parser = ["all", "failures"])]
    store: Option<String>,
    /// For the kind json: where the body holds its events, such as data.events; "" removes a key
    #[arg(long, value_name = "KEY")]
    events_key: Option<String>,
    /// For the kind json: where an event holds its id
    #[arg(long, value_name = "KEY")]
    id_key: Option<String>,
    /// For the kind json: where an event holds its type
    #[arg(long, value_name = "KEY")]
    type_key: Option<String>,
    /// For the kind json: where an event holds its time
    #[arg(long, value_name = "KEY")]
    time_key: Option<String>,
}

#[derive(Deserialize)]
struct Source {
    id: Text,
    name: Text,
    /// Not a [`Kind`], since a later server may know more of them.
    kind: Text,
    #[serde(default)]
    mapping: std::collections::BTreeMap<String, Text>,
    store: Text,
    secret: Option<Text>,
    activity: Option<Activity>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Activity {
    accepted: u64,
    duplicates: u64,
    rejected: u64,
    last_event: Option<LastEvent>,
    rejections: Vec<Rejection>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct LastEvent {
    id: Text,
    event_type: Option<Text>,
    received: Moment,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Rejection {
    event_id: Text,
    time: Moment,
    reason: Text,
}

pub async fn run(client: &Client, command: Command, format: Format) -> Result<()> {
    let request = match command {
        Command::List(limit) => return list(client, limit, format).await,
        Command::Delete { source, yes } => return delete(client, &source, yes, format).await,
        Command::Create { name, kind, settings } => {
            client.request(Method::POST, &SOURCES).json(&settings.over(json!({"name": name, "kind": kind})))?
        }
        Command::Show { source } => client.get(&find(client, &source).await?.path(&[])),
        Command::Update { source, name, settings } => {
            let source = find(client, &source).await?;
            let name = name.as_deref().unwrap_or(source.name.raw());
            let saved = json!({"name": name, "kind": source.kind, "mapping": source.mapping, "store": source.store});
            client.request(Method::PUT, &source.path(&[])).json(&settings.over(saved))?
        }
        Command::Rotate { source, overlap } => {
            let rotation = json!({"overlapSeconds": overlap.map(|overlap| overlap / SECOND)});
            client.request(Method::POST, &find(client, &source).await?.path(&["secret", "rotate"])).json(&rotation)?
        }
    };
    let answer: Box<RawValue> = request.read().await?;
    if format == Format::Json {
        return json::print(&answer);
    }
    show(client, &client::parse(answer.get())?);
    Ok(())
}

/// What `create` does, for the demo, which needs the id and the secret afterwards.
pub async fn create_and_show(client: &Client, name: &str, kind: &str) -> Result<(String, String)> {
    let request = client.request(Method::POST, &SOURCES).json(&json!({"name": name, "kind": kind}))?;
    let source: Source = request.read().await?;
    show(client, &source);
    Ok((source.id.raw().to_owned(), source.secret.unwrap_or_default().raw().to_owned()))
}

impl Settings {
    /// The `source`, with what the flags say laid over it.
    fn over(self, mut source: Value) -> Value {
        if let Some(store) = self.store {
            source["store"] = store.into();
        }
        let keys = [("events", self.events_key), ("id", self.id_key), ("type", self.type_key), ("time", self.time_key)];
        for (name, key) in keys {
            if let Some(key) = key {
                source["mapping"][name] = json!(Some(key).filter(|key| !key.is_empty()));
            }
        }
        source
    }
}

impl Source {
    fn path<'a>(&'a self, under: &[&'a str]) -> Vec<&'a str> {
        [&SOURCES[..], &[self.id.raw()], under].concat()
    }

    fn url(&self, client: &Client) -> String {
        client.url(&["v1.0", "sources", self.id.raw()]).to_string()
    }
}

async fn find(client: &Client, name_or_id: &str) -> Result<Source> {
    let mut sources: Vec<Source> = client.get(&SOURCES).pages(LIST).collect().await?;
    sources.retain(|source| source.id.raw() == name_or_id || source.name.raw() == name_or_id);
    match (sources.pop(), sources.len()) {
        (Some(source), 0) => Ok(source),
        (None, _) => bail!("no source has the name or id `{}`\nSee them with: tidings source list", safe(name_or_id)),
        (_, more) => {
            bail!("{} sources are named `{}`\nGive the id, from: tidings source list", more + 1, safe(name_or_id))
        }
    }
}

fn show(client: &Client, source: &Source) {
    field("Name", &source.name);
    field("Kind", &source.kind);
    field("URL", source.url(client));
    for (name, key) in &source.mapping {
        field(&format!("Key of {}", safe(name)), key);
    }
    field("Stores", &source.store);
    if let Some(secret) = &source.secret {
        field("Secret", secret);
        hint!("Keep the secret now: it cannot be shown again.");
        if let Some(kind) = Kind::ALL.into_iter().find(|kind| kind.name() == source.kind.raw()) {
            hint!("{}", kind.setup());
        }
    }
    let Some(Activity { accepted, duplicates, rejected, last_event, rejections }) = &source.activity else { return };
    field("Events", format!("{accepted} accepted, {duplicates} duplicate, {rejected} rejected"));
    let described = |LastEvent { id, event_type, received }: &LastEvent| match event_type {
        Some(event_type) => format!("{id} ({event_type}), {}", received.with_age()),
        None => format!("{id}, {}", received.with_age()),
    };
    field("Last event", last_event.as_ref().map_or("none yet".to_owned(), described));
    for Rejection { event_id, time, reason } in rejections {
        field("Rejected", format!("{time}  {event_id}  {reason}"));
    }
    if !rejections.is_empty() {
        hint!("See what was sent with: tidings events get rejected-...");
    }
}

async fn list(client: &Client, limit: Limit, format: Format) -> Result<()> {
    let mut listing = Listing::new(format, limit, &["NAME", "KIND", "ID", "URL"]);
    let row = |source: Source| {
        vec![source.name.to_string(), source.kind.to_string(), source.id.to_string(), source.url(client)]
    };
    listing.extend(client.get(&SOURCES).pages(LIST), row).await?;
    listing.finish("No sources yet. Make one with: tidings source create NAME --kind okta");
    Ok(())
}

async fn delete(client: &Client, name_or_id: &str, yes: bool, format: Format) -> Result<()> {
    let source = find(client, name_or_id).await?;
    confirm(&format!("Delete source {}? Its provider's events will be refused.", source.name), yes)?;
    client.request(Method::DELETE, &source.path(&[])).send().await?;
    if format == Format::Json {
        return json::print(&json!({"id": source.id, "deleted": true}));
    }
    say!("Deleted source {}.", source.name);
    Ok(())
}
