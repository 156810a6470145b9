//! `tidings transform`: shows the request that an event would become, and calls nothing.

use anyhow::{Result, bail};
use clap::Args;
use console::style;
use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::client::{self, Client};
use crate::terminal::{Format, Text, hint, json, safe, say};
use crate::tried_event::EventArgs;
use crate::webhook::{self, Expression, WEBHOOKS};

const EXAMPLES: &str = r#"Examples:
  tidings transform --event e-1042 --webhook crm                 a stored event, by the saved transform
  tidings transform login.json -w crm --transform-file crm.cel   by one that is not saved yet
  tidings transform '{"n": 1}' --transform '{"body": [body.n]}'  an expression alone"#;

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct TransformArgs {
    #[command(flatten)]
    event: EventArgs,
    /// The name or id of the webhook whose request to show
    #[arg(long, short)]
    webhook: Option<String>,
    #[command(flatten)]
    expression: Expression,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Question {
    transform: Option<String>,
    webhook_id: Option<Text>,
    input: Input,
}

#[derive(Serialize)]
struct Input {
    body: Box<RawValue>,
}

#[derive(Deserialize)]
struct Trial {
    result: Box<RawValue>,
    request: Option<Request>,
}

#[derive(Deserialize)]
struct Request {
    method: Text,
    url: Text,
    headers: Vec<Header>,
    body: String,
}

#[derive(Deserialize)]
struct Header {
    key: Text,
    value: Text,
}

pub async fn run(client: &Client, args: TransformArgs, format: Format) -> Result<()> {
    let transform = args.expression.text().map(str::to_owned);
    let webhook_id = match &args.webhook {
        Some(name) => Some(webhook::find(client, name).await?.id),
        None if transform.is_some() => None,
        None => bail!("there is no transform to try\nGive --webhook NAME, or --transform CEL, or both."),
    };
    let input = Input { body: RawValue::from_string(args.event.read(client).await?)? };
    let request = client.request(Method::POST, &[&WEBHOOKS[..], &["transform"]].concat());
    let answer = request.json(&Question { transform, webhook_id, input })?.retries(client::READ_RETRIES).send().await?;
    if format == Format::Json {
        return json::print(&client::parse::<Box<RawValue>>(&answer)?);
    }
    match client::parse(&answer)? {
        Trial { request: Some(request), .. } => print(&request),
        Trial { result, .. } => say!("{}", json::indented(result.get())),
    }
    Ok(())
}

fn print(request: &Request) {
    say!("{} {}", style(&request.method).bold(), request.url);
    for Header { key, value } in &request.headers {
        say!("{} {value}", style(format!("{key}:")).dim());
    }
    say!("");
    if serde_json::from_str::<&RawValue>(&request.body).is_ok() {
        say!("{}", json::indented(&request.body));
    } else {
        request.body.lines().for_each(|line| say!("{}", safe(line)));
    }
    hint!("Nothing was sent. A real call also has the headers of its signature.");
}
