//! A large backlog behind a webhook's rate, in the AWS-like mode: how it drains, and what it costs a neighbour.

use std::cell::Cell;
use std::collections::HashMap;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;

use crate::api::{Api, webhook};
use crate::receiver::Receiver;
use crate::server::Server;
use crate::workload::{Pace, quantile};

const NEIGHBOURS_RATE: u32 = 20;

#[derive(Args)]
pub struct BacklogArgs {
    /// The deliveries that are published to the limited webhook, as quickly as they are taken
    #[arg(long, default_value_t = 100_000)]
    deliveries: usize,
    /// The most invocations at once for each queue
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u16).range(1..))]
    concurrency: u16,
    /// The webhook's ratePerSecond
    #[arg(long, default_value_t = 100)]
    rate: u32,
    /// How long to watch after publishing, unless the backlog ends sooner
    #[arg(long, default_value_t = 90)]
    seconds: u64,
    /// How long the limited webhook's receiver takes
    #[arg(long, default_value_t = 50)]
    receiver_ms: u64,
}

pub async fn run(BacklogArgs { deliveries, concurrency, rate, seconds, receiver_ms }: BacklogArgs) -> Result<()> {
    let server = Server::aws_like(&["--concurrency", &concurrency.to_string()]).await?;
    let (api, limited) = (&server.api, Receiver::start(Duration::from_millis(receiver_ms)).await?);
    let path = api.create(&webhook(&limited.url, "limited", json!({"ratePerSecond": rate}), json!({}))).await?;
    let mut neighbour = Neighbour::start(api).await?;

    let (burst_began, is_published) = (Instant::now(), Cell::new(false));
    let burst = async {
        Pace { in_flight: 2, ..Pace::BATCHED }.publish(api, "limited", 0..deliveries).await?;
        is_published.set(true);
        Ok(())
    };
    let ((), during_burst) = tokio::try_join!(burst, neighbour.publish_until(|| is_published.get()))?;
    let (began, before) = (Instant::now(), limited.count());
    ensure!(before < deliveries, "nothing was left waiting: publish more");

    let is_over = || began.elapsed().as_secs() >= seconds || limited.count() == deliveries;
    let during_drain = neighbour.publish_until(is_over).await?;
    let delivered = limited.count();
    let ended = if delivered == deliveries { limited.wait_for(deliveries).await? } else { Instant::now() };
    let (took, peak) = ((ended - began).as_secs_f64(), server.memory("VmHWM")?);
    let busiest = limited.calls_in_spans(Duration::from_secs(1)).into_iter().max().unwrap_or(0);
    neighbour.receiver.wait_for(neighbour.published).await?;

    let publishing = (began - burst_began).as_secs_f64();
    println!("ratePerSecond {rate}, concurrency {concurrency}: {deliveries} published in {publishing:.0} s");
    let (waiting, drained) = (deliveries - before, delivered - before);
    println!("  of {waiting} waiting, {drained} drained in {took:.0} s: {:.1} a second", drained as f64 / took);
    println!("  the most calls in any second: {busiest}");
    let repeated = limited.books.lock().duplicates;
    println!("  repeated: {repeated}; dead letters: {}", api.count_letters(&path).await?);
    for (phase, sent) in [("was published", during_burst), ("drained", during_drain)] {
        let latencies = neighbour.receiver.latencies(&sent);
        let [p50, p99] = [0.5, 0.99].map(|share| quantile(&latencies, share));
        println!("  a neighbour while the backlog {phase}: p50 {p50:.0} ms, p99 {p99:.0} ms, of {}", sent.len());
    }
    println!("  the server's peak memory: {peak:.0} MiB");
    Ok(())
}

/// A webhook with no limit, and a steady publisher for it.
struct Neighbour<'a> {
    api: &'a Api,
    receiver: Receiver,
    published: usize,
}

impl<'a> Neighbour<'a> {
    async fn start(api: &'a Api) -> Result<Self> {
        let receiver = Receiver::start(Duration::ZERO).await?;
        api.create(&webhook(&receiver.url, "neighbour", json!({}), json!({}))).await?;
        Ok(Self { api, receiver, published: 0 })
    }

    /// Publishes a second's events at a time until `is_over`, and gives the time at which each was sent.
    async fn publish_until(&mut self, is_over: impl Fn() -> bool) -> Result<HashMap<usize, Instant>> {
        let (pace, mut sent) = (Pace { per_second: Some(NEIGHBOURS_RATE), ..Pace::SINGLY }, HashMap::new());
        while !is_over() {
            let numbers = self.published..self.published + NEIGHBOURS_RATE as usize;
            self.published = numbers.end;
            sent.extend(pace.publish(self.api, "neighbour", numbers).await?);
        }
        Ok(sent)
    }
}
