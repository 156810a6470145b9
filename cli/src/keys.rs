//! `tidings keys`: API keys with scopes.

use anyhow::{Result, bail};
use clap::Subcommand;
use reqwest::Method;
use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;

use crate::client::{self, Client};
use crate::moment::Moment;
use crate::terminal::{Format, Limit, Listing, Text, confirm, hint, json, safe, say};

const KEYS: [&str; 3] = ["config", "v1.0", "apikeys"];
const LIST: &str = "apikeys";

#[derive(Subcommand)]
pub enum Command {
    /// Create a key and print it, this once
    #[command(alias = "add")]
    Create {
        /// What or who the key is for
        name: String,
        /// What it may do: publish events, read (no secrets), or manage (all but publishing); may be repeated
        #[arg(long = "scope", alias = "scopes", value_name = "SCOPE", required = true, value_delimiter = ',')]
        #[arg(value_parser = ["publish", "read", "manage"])]
        scopes: Vec<String>,
    },
    /// List the keys' names and scopes
    #[command(alias = "ls")]
    List(Limit),
    /// Revoke a key at once
    #[command(visible_alias = "revoke", alias = "rm")]
    Delete {
        /// The key's name or id
        key: String,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
    },
}

#[derive(Deserialize)]
struct Key {
    id: Text,
    name: Text,
    scopes: Vec<Text>,
    created: Option<Moment>,
}

#[derive(Deserialize)]
struct NewKey {
    id: Text,
    key: Text,
}

pub async fn run(client: &Client, command: Command, format: Format) -> Result<()> {
    match command {
        Command::Create { name, scopes } => create(client, &name, &scopes, format).await,
        Command::List(limit) => list(client, limit, format).await,
        Command::Delete { key, yes } => delete(client, &key, yes, format).await,
    }
}

async fn create(client: &Client, name: &str, scopes: &[String], format: Format) -> Result<()> {
    let request = client.request(Method::POST, &KEYS).json(&json!({"name": name, "scopes": scopes}))?;
    let answer: Box<RawValue> = request.read().await?;
    if format == Format::Json {
        return json::print(&answer);
    }
    let NewKey { id, key } = client::parse(answer.get())?;
    say!("{key}");
    hint!("This is key {id}. Keep it now: it cannot be shown again. Commands take it from TIDINGS_TOKEN.");
    Ok(())
}

async fn list(client: &Client, limit: Limit, format: Format) -> Result<()> {
    let mut listing = Listing::new(format, limit, &["NAME", "SCOPES", "CREATED", "ID"]);
    let row = |key: Key| {
        let scopes = key.scopes.iter().map(Text::to_string).collect::<Vec<_>>().join(", ");
        let created = key.created.map(|created| created.to_string()).unwrap_or_default();
        vec![key.name.to_string(), scopes, created, key.id.to_string()]
    };
    listing.extend(client.get(&KEYS).pages(LIST), row).await?;
    listing.finish("No keys but the admin key. Make one with: tidings keys create NAME --scope publish");
    Ok(())
}

async fn delete(client: &Client, name_or_id: &str, yes: bool, format: Format) -> Result<()> {
    let mut keys: Vec<Key> = client.get(&KEYS).pages(LIST).collect().await?;
    keys.retain(|key| key.id.raw() == name_or_id || key.name.raw() == name_or_id);
    let key = match keys.as_slice() {
        [key] => key,
        [] => bail!("no key has the name or id `{}`\nSee them with: tidings keys list", safe(name_or_id)),
        _ => bail!("{} keys are named `{}`\nGive the id, from: tidings keys list", keys.len(), safe(name_or_id)),
    };
    confirm(&format!("Revoke key {}?", key.name), yes)?;
    client.request(Method::DELETE, &[&KEYS[..], &[key.id.raw()]].concat()).send().await?;
    if format == Format::Json {
        return json::print(&json!({"id": key.id, "deleted": true}));
    }
    say!("Revoked key {}.", key.name);
    Ok(())
}
