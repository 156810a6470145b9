//! `tidings serve`: the whole service in this process, on emulated AWS services.

use std::{
    env::{self, VarError},
    io::{self, Write},
    net::{Ipv4Addr, SocketAddr, ToSocketAddrs},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail};
use clap::{Args, ValueEnum, value_parser};
use tidings_domain::address::AllowedNetworks;
use tidings_infra::{ADMIN_KEY_FILE, Stack, StackOptions, StartError, Syncing};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, fmt, layer::SubscriberExt, util::SubscriberInitExt};

use crate::signals::Signals;

/// Every delivery under way holds a connection, and a process often starts with room for only 256 or 1,024.
const WANTED_DESCRIPTORS: u64 = 65_536;

/// The flags of `tidings serve`.
#[derive(Args)]
#[command(
    after_help = "The admin key is TIDINGS_TOKEN if that is set. Otherwise one is made and kept in DIR/admin-key."
)]
pub struct ServeArgs {
    /// Address of the API and the console; port 0 takes any free port
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8080", value_parser = address)]
    listen: SocketAddr,
    /// Folder for the tables, queues and keys
    #[arg(long, value_name = "DIR", default_value = ".tidings")]
    data: PathBuf,
    /// Whether writes reach the disk before they are answered; with off, a power cut can lose acknowledged events
    #[arg(long, env = "TIDINGS_SYNC", default_value = "on", ignore_case = true)]
    sync: Switch,
    /// A private network that receivers may be in, or `none`; may be repeated [default: loopback]
    #[arg(long, value_name = "CIDR", value_delimiter = ',', value_parser = network)]
    allow_network: Vec<String>,
    /// Time between checks for automatic runs and changes of health
    #[arg(long, value_name = "SECONDS", default_value_t = 60, value_parser = value_parser!(u64).range(1..=86_400))]
    tick: u64,
    /// Time over which a webhook's health is judged
    #[arg(long, value_name = "SECONDS", default_value_t = 300, value_parser = value_parser!(u64).range(1..))]
    health_window: u64,
    /// How long events and dead letters are kept [default: 30]
    #[arg(long, value_name = "DAYS", value_parser = value_parser!(u32).range(1..=3650))]
    retention_days: Option<u32>,
    /// PEM file of a private certificate authority to trust for receivers
    #[arg(long, value_name = "FILE")]
    extra_ca: Option<PathBuf>,
    /// How much to log: off, error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: LevelFilter,
    /// Log errors only
    #[arg(long, short, conflicts_with = "log_level")]
    quiet: bool,
    /// Serve the DynamoDB, SQS and Secrets Manager emulators here, with no authentication
    #[arg(long, value_name = "ADDRESS", value_parser = address, help_heading = "For sam local")]
    expose_aws: Option<SocketAddr>,
    /// Leave queued messages alone, and never tick
    #[arg(long, help_heading = "For sam local")]
    no_workers: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Switch {
    // An empty variable counts as not set.
    #[value(alias = "")]
    On,
    Off,
}

/// Serves until Ctrl-C or SIGTERM.
pub async fn run(args: ServeArgs) -> Result<()> {
    start_logging(if args.quiet { LevelFilter::ERROR } else { args.log_level })?;
    if let Err(error) = rlimit::increase_nofile_limit(WANTED_DESCRIPTORS) {
        tracing::warn!(%error, "cannot raise the limit on open files; deliveries may fail under load");
    }
    // Before the address is shown, so that whoever has seen it can stop the server cleanly.
    let mut signals = Signals::listen().context("cannot listen for Ctrl-C")?;
    let options = args.options()?;
    let stack = Stack::start(options.clone()).await.map_err(|error| args.with_mend(error))?;
    say(&banner(&stack, &options));

    signals.next().await;
    say("Stopping. Press Ctrl-C again not to wait for deliveries under way.");
    tokio::select! {
        () = stack.shutdown() => {}
        () = signals.next() => {}
    }
    say("Stopped. What is still queued goes out after the next start.");
    Ok(())
}

impl ServeArgs {
    fn options(&self) -> Result<StackOptions> {
        Ok(StackOptions {
            listen: self.listen,
            sync: match self.sync {
                Switch::On => Syncing::On,
                Switch::Off => Syncing::Off,
            },
            admin_key: key_from_environment()?,
            allowed_networks: match self.allow_network.as_slice() {
                [] => StackOptions::LOOPBACK.to_owned(),
                [_, _, ..] if self.allow_network.iter().any(|it| it.eq_ignore_ascii_case("none")) => {
                    bail!("--allow-network none cannot be combined with a network: give one or the other")
                }
                networks => networks.join(","),
            },
            extra_ca_pem: self.extra_ca.as_deref().map(read_pem).transpose()?,
            tick: Some(Duration::from_secs(self.tick)),
            health_window: Some(Duration::from_secs(self.health_window)),
            retention_days: self.retention_days,
            workers: !self.no_workers,
            expose_aws: self.expose_aws,
            ..StackOptions::new(&self.data)
        })
    }

    fn with_mend(&self, error: StartError) -> anyhow::Error {
        match error {
            StartError::AddressInUse(address) => {
                let flag = if Some(address) == self.expose_aws { "--expose-aws" } else { "--listen" };
                anyhow!("{error}. Stop the program that listens there, or choose another port with {flag}.")
            }
            StartError::FolderInUse(_) => anyhow!("{error}. Stop that one, or choose another folder with --data."),
            _ => error.into(),
        }
    }
}

/// Reads `IP:PORT`, `NAME:PORT`, or a port alone, which means loopback.
fn address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.trim_start_matches(':').parse::<u16>() {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    // `localhost` often resolves to ::1 first, while clients look for 127.0.0.1.
    let found = text.to_socket_addrs().ok().and_then(|found| found.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| "expected an address and a port, such as 127.0.0.1:8080".to_owned())
}

fn network(text: &str) -> Result<String, String> {
    text.parse::<AllowedNetworks>().map(|_| text.trim().to_owned()).map_err(|error| error.to_string())
}

fn read_pem(path: &Path) -> Result<String> {
    let text = std::fs::read_to_string(path).with_context(|| format!("cannot read --extra-ca {path:?} as PEM text"))?;
    if !text.contains("-----BEGIN CERTIFICATE-----") {
        bail!("--extra-ca {path:?} holds no certificate: expected PEM, from a line -----BEGIN CERTIFICATE-----");
    }
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

fn key_from_environment() -> Result<Option<String>> {
    match env::var("TIDINGS_TOKEN").as_deref().map(str::trim) {
        Err(VarError::NotPresent) | Ok("") => Ok(None),
        Ok(key) if key.bytes().all(|byte| byte.is_ascii_graphic()) => Ok(Some(key.to_owned())),
        _ => bail!("TIDINGS_TOKEN cannot be sent in a header: use only visible ASCII characters, and no spaces"),
    }
}

fn start_logging(level: LevelFilter) -> Result<()> {
    // Below warnings, the SDK logs whole requests, payloads included.
    let filter = Targets::new().with_target("tidings", level).with_default(level.min(LevelFilter::WARN));
    let lines = fmt::layer().with_target(false).with_ansi(console::colors_enabled_stderr()).with_writer(io::stderr);
    Ok(tracing_subscriber::registry().with(lines.log_internal_errors(false)).with(filter).try_init()?)
}

fn banner(stack: &Stack, options: &StackOptions) -> String {
    let key = match options.admin_key {
        Some(_) => "the one in TIDINGS_TOKEN".to_owned(),
        None => format!("{} (kept in {})", stack.admin_key(), options.data.join(ADMIN_KEY_FILE).display()),
    };
    let mut lines = vec![
        format!("Tidings is listening on {}", stack.url()),
        format!("  Admin key:  {key}"),
        format!("  Data:       {}", options.data.display()),
        format!("  Receivers:  public addresses{}", also_allowed(&options.allowed_networks)),
    ];
    if matches!(options.sync, Syncing::Off) {
        lines.push("  Syncing:    off, so a power cut can lose acknowledged events".to_owned());
    }
    if !options.workers {
        lines.push("  Workers:    off, so nothing is delivered from here".to_owned());
    }
    if let Some(url) = stack.aws_url() {
        lines.push(format!("  Emulators:  {url}"));
        lines.push("Warning: whoever reaches the emulators can read and change everything, keys included.".to_owned());
    }
    if !options.listen.ip().is_loopback() {
        lines
            .push("Warning: this is plain HTTP. Keep it on a trusted network, or put a TLS proxy in front.".to_owned());
    }
    lines.push("Open the address in a browser for the console. Ctrl-C stops the server.".to_owned());
    lines.join("\n")
}

fn also_allowed(networks: &str) -> String {
    if networks.eq_ignore_ascii_case("none") { String::new() } else { format!(", {}", networks.replace(',', ", ")) }
}

fn say(text: &str) {
    // A closed pipe is no reason to stop serving.
    let _ = writeln!(io::stdout(), "{text}");
}
