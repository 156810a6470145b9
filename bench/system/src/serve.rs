//! A server in the AWS-like mode, which the other benchmarks start as a process so that they can kill and measure it.
//!
//! Each line of standard input moves the clock on by so many seconds and makes a tick. It is answered with the number of
//! faults injected so far. The server ends when its input does.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;
use tidings_infra::{AwsLike, Stack, StackOptions, Syncing};
use tidings_tests::injector::Injector;
use tokio::io::{AsyncBufReadExt, BufReader};

use crate::api::KEY;

#[derive(Args)]
pub struct ServeArgs {
    #[arg(long)]
    listen: SocketAddr,
    #[arg(long)]
    data: PathBuf,
    /// The most invocations at once for each queue, in place of the template's
    #[arg(long)]
    concurrency: Option<usize>,
    /// Seconds between ticks, and the health window
    #[arg(long)]
    tick: Option<u64>,
    /// Seconds by which the clock is ahead at the start
    #[arg(long, default_value_t = 0)]
    ahead: u64,
    /// Injects the fault suite's faults, at this share of its chances
    #[arg(long)]
    faults: Option<f64>,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

pub async fn run(args: ServeArgs) -> Result<()> {
    ensure!(args.listen.ip().is_loopback(), "this server has a well-known key, so it listens only on loopback");
    tracing_subscriber::fmt().with_max_level(tracing::Level::ERROR).with_writer(std::io::stderr).init();
    let injector = Injector::with_share_of_chances(args.seed, args.faults.unwrap_or_default());
    injector.switch(true);
    let (defaults, tick) = (StackOptions::new(args.data), args.tick.map(Duration::from_secs));
    let clock = defaults.clock.clone();
    clock.advance(Duration::from_secs(args.ahead));
    let options = StackOptions {
        listen: args.listen,
        // The emulators stand in for AWS here, and a kill loses nothing that the kernel has been given.
        sync: Syncing::Off,
        admin_key: Some(KEY.into()),
        tick: tick.or(defaults.tick),
        health_window: tick,
        hook: args.faults.map(|_| injector.hook()),
        aws_like: Some(AwsLike { concurrency: args.concurrency, ..AwsLike::default() }),
        ..defaults
    };
    let stack = Arc::new(Stack::start(options).await?);
    println!("Listening on {}", stack.url());

    let mut orders = BufReader::new(tokio::io::stdin()).lines();
    while let Some(seconds) = orders.next_line().await? {
        clock.advance(Duration::from_secs(seconds.parse()?));
        let stack = stack.clone();
        // A tick may fail or die like anything else.
        tokio::spawn(async move { drop(stack.tick().await) });
        println!("{}", injector.injected().values().sum::<usize>());
    }
    Ok(())
}
