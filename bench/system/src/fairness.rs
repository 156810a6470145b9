//! The two promises that are about time: a webhook's rate, and keeping a hanging receiver out of the way.

use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::json;
use tidings_infra::{Stack, StackOptions};

use crate::api::{Api, KEY, webhook};
use crate::receiver::Receiver;
use crate::server::Server;
use crate::workload::{Pace, quantile};

const SENDERS: usize = 16;
const WINDOW: Duration = Duration::from_secs(10);
const BACKLOG: usize = 5000;

pub async fn run() -> Result<()> {
    for rate in [5, 100, 500] {
        held_rate(rate).await?;
    }
    beside_a_hanging_receiver().await
}

/// In this process, since `tidings serve` has only one instance of the sender.
async fn held_rate(rate: usize) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let options = StackOptions { senders: SENDERS, admin_key: Some(KEY.into()), ..StackOptions::new(folder.path()) };
    let (stack, receiver) = (Stack::start(options).await?, Receiver::start(Duration::ZERO).await?);
    let api = Api::new(stack.url())?;
    api.create(&webhook(&receiver.url, "tenant", json!({"ratePerSecond": rate}), json!({}))).await?;
    Pace { in_flight: 2, ..Pace::BATCHED }.publish(&api, "tenant", 0..rate * 20).await?;
    let last = receiver.wait_for(rate * 20).await?;
    stack.shutdown().await;

    let mut arrivals: Vec<_> = receiver.books.lock().arrivals.values().copied().collect();
    arrivals.sort();
    let starts = arrivals.iter().enumerate().filter(|(_, start)| **start + WINDOW <= last);
    let counts: Vec<_> =
        starts.map(|(index, start)| arrivals.partition_point(|at| *at < *start + WINDOW) - index).collect();
    let (least, most) = counts.iter().min().zip(counts.iter().max()).context("all arrived within one window")?;
    println!("ratePerSecond {rate}, {SENDERS} senders: {least} to {most} deliveries in any 10 s");
    Ok(())
}

async fn beside_a_hanging_receiver() -> Result<()> {
    let server = Server::start(&[]).await?;
    let (hanging, healthy) =
        (Receiver::start(Duration::from_secs(3600)).await?, Receiver::start(Duration::ZERO).await?);
    server.api.create(&webhook(&hanging.url, "hanging", json!({"timeoutSeconds": 30}), json!({}))).await?;
    server.api.create(&webhook(&healthy.url, "healthy", json!({}), json!({}))).await?;

    let backlog = Pace { in_flight: 4, ..Pace::BATCHED }.publish(&server.api, "hanging", 0..BACKLOG);
    let steady = Pace { per_second: Some(100), ..Pace::SINGLY }.publish(&server.api, "healthy", 0..1000);
    let (_, sent) = tokio::try_join!(backlog, steady)?;
    healthy.wait_for(sent.len()).await?;

    let latencies = healthy.latencies(&sent);
    let (median, worst) = (quantile(&latencies, 0.5), quantile(&latencies, 1.0));
    println!("beside a hanging receiver with {BACKLOG} queued: p50 {median:.1} ms, worst {worst:.0} ms");
    Ok(())
}
