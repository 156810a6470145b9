//! `tidings listen`: a receiver to try webhooks on.

mod batch;
mod receiver;
mod signatures;

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use axum::http::StatusCode;
use clap::Args;
use console::style;
use serde::Serialize;
use serde_json::value::RawValue;
use tidings_domain::clock::rfc3339;
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot};

pub use self::receiver::{Received, Receiver};
use self::signatures::Signature;
pub use self::signatures::{Secrets, Verifier};
use crate::client::Client;
use crate::moment::{self, Moment};
use crate::terminal::{self, Format, hint, json, safe, say};
use crate::webhook;

/// How long answers that are under way get to leave, after the last request.
const GRACE: Duration = Duration::from_secs(2);

const SIGNATURES: &str = "Without --secret or --webhook, the server is asked for the secrets of the webhooks that \
deliver to this port,\nand a bad signature is shown but not refused.";

#[derive(Args)]
#[command(after_help = SIGNATURES)]
pub struct ListenArgs {
    /// The port on 127.0.0.1 to listen on, or an address and a port; port 0 picks a free one
    #[arg(long, short = 'p', visible_alias = "port", value_name = "[ADDRESS:]PORT", default_value = "9000")]
    #[arg(value_parser = address)]
    listen: SocketAddr,
    /// Answer 401 to whatever is not signed with this secret; may be repeated
    #[arg(long = "secret", value_name = "whsec_...")]
    secrets: Vec<String>,
    /// The same, with the secret of the webhook that has this name or id
    #[arg(long, short, conflicts_with = "secrets")]
    webhook: Option<String>,
    /// Fail every delivery, with this status [default: 503]
    #[arg(long, value_name = "STATUS", num_args = 0..=1, default_missing_value = "503")]
    #[arg(value_parser = clap::value_parser!(u16).range(300..600))]
    fail: Option<u16>,
    /// Fail only the first N deliveries, then recover
    #[arg(long, value_name = "N")]
    fail_first: Option<u64>,
    /// Wait this long before each answer, such as 500ms or 20s
    #[arg(long, value_name = "DURATION", value_parser = moment::parse_duration)]
    delay: Option<i64>,
    /// Stop after this many requests
    #[arg(long, short = 'n', value_name = "N")]
    count: Option<u64>,
    /// Show the requests' headers too, credentials included
    #[arg(long)]
    headers: bool,
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    match text.trim_start_matches("localhost").trim_start_matches(':').parse() {
        Ok(port) => Ok((Ipv4Addr::LOCALHOST, port).into()),
        Err(_) => text.parse().map_err(|_| "expected a port, such as 9000, or an address such as 127.0.0.1:9000"),
    }
}

pub async fn run(args: ListenArgs, format: Format) -> Result<()> {
    let listener = TcpListener::bind(args.listen)
        .await
        .map_err(|error| anyhow!("could not listen on {}: {error}\nChoose another port with --port.", args.listen))?;
    let address = listener.local_addr()?;
    let receiver = Arc::new(Receiver {
        verifier: Verifier::new(secrets(&args, address.port()).await?).await?,
        failures_left: args.fail_first.or(args.fail.map(|_| u64::MAX)).unwrap_or(0).into(),
        requests_left: args.count.unwrap_or(u64::MAX).into(),
        failure_status: args.fail.map_or(Ok(StatusCode::SERVICE_UNAVAILABLE), StatusCode::from_u16)?,
        delay: Duration::from_millis(args.delay.unwrap_or(0).unsigned_abs()),
    });
    let (router, received) = receiver.router();
    let (stop, stopped) = oneshot::channel::<()>();
    let server = axum::serve(listener, router).with_graceful_shutdown(async { stopped.await.unwrap_or(()) });
    let server = tokio::spawn(server.into_future());
    hint!("Listening on http://{address}");
    if args.webhook.is_none() && args.secrets.is_empty() {
        hint!("To get every event here: tidings webhook create local --url http://{address}");
    }
    print_requests(received, &args, format).await?;
    drop(stop);
    match tokio::time::timeout(receiver.delay.saturating_add(GRACE), server).await {
        Ok(ended) => ended?.context("the receiver failed"),
        Err(_) => Ok(()),
    }
}

async fn secrets(args: &ListenArgs, port: u16) -> Result<Secrets> {
    if !args.secrets.is_empty() {
        return Secrets::given(&args.secrets);
    }
    Ok(match (Client::from_environment(), &args.webhook) {
        (client, Some(name)) => {
            let client = client?;
            let webhook = webhook::find(&client, name).await?;
            Secrets::Of(client, Box::new(webhook))
        }
        (Ok(client), None) => Secrets::Discovered(client, port),
        (Err(_), None) => {
            hint!("No server's key was found, so signatures are not checked. To check them, add --secret.");
            Secrets::None
        }
    })
}

async fn print_requests(mut received: mpsc::Receiver<Received>, args: &ListenArgs, format: Format) -> Result<()> {
    let mut left = args.count.unwrap_or(u64::MAX);
    while left > 0
        && !terminal::is_closed()
        && let Some(request) = received.recv().await
    {
        left -= 1;
        match format {
            Format::Text => print_text(&request, args.headers),
            Format::Json => print_json(&request, args.headers)?,
        }
    }
    Ok(())
}

fn print_text(request: &Received, with_headers: bool) {
    let path = if request.path == "/" { String::new() } else { format!("  {}", safe(&request.path)) };
    say!("{}  {}{path}", style(Moment::Epoch(request.time)).dim(), request.summary());
    for (name, value) in request.headers.iter().filter(|_| with_headers) {
        say!("  {}", style(format!("{name}: {}", safe(&String::from_utf8_lossy(value.as_bytes())))).dim());
    }
    match &request.batch {
        Some(batch) => batch.events.iter().for_each(|event| say!("  {}", json::compact(event.get()))),
        None => {
            say!("  {}", request.json().map_or_else(|| safe(&String::from_utf8_lossy(&request.body)), json::compact))
        }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Line<'a> {
    time: String,
    path: &'a str,
    event_id: Option<&'a str>,
    signature: Signature,
    status: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    headers: Option<BTreeMap<&'a str, String>>,
    /// The event; a body that is not JSON, as a string.
    body: Box<RawValue>,
    /// A batch's format.
    #[serde(skip_serializing_if = "Option::is_none")]
    format: Option<&'static str>,
    /// A batch's events, out of their wrapping.
    #[serde(skip_serializing_if = "Option::is_none")]
    events: Option<&'a [Box<RawValue>]>,
}

fn print_json(request: &Received, with_headers: bool) -> Result<()> {
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let headers = request.headers.iter().map(|(name, value)| (name.as_str(), text(value.as_bytes())));
    let line = Line {
        time: rfc3339(request.time),
        path: &request.path,
        event_id: request.event_id(),
        signature: request.signature,
        status: request.status.as_u16(),
        headers: with_headers.then(|| headers.collect()),
        body: match request.json() {
            Some(event) => serde_json::from_str(event)?,
            None => serde_json::value::to_raw_value(&text(&request.body))?,
        },
        format: request.batch.as_ref().map(|batch| batch.format.name()),
        events: request.batch.as_ref().map(|batch| batch.events.as_slice()),
    };
    say!("{}", json::compact(&serde_json::to_string(&line)?));
    Ok(())
}
