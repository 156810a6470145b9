//! The two promises that are about time: a webhook's rate, and keeping a hanging receiver out of the way.
//! Both are tried in the AWS-like mode.

use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::json;

use crate::api::webhook;
use crate::receiver::Receiver;
use crate::server::Server;
use crate::workload::{Pace, quantile};

const WINDOW: Duration = Duration::from_secs(10);
const BACKLOG: usize = 5000;

pub async fn run() -> Result<()> {
    for rate in [5, 100, 500] {
        held_rate(rate).await?;
    }
    beside_a_hanging_receiver().await
}

async fn held_rate(rate: usize) -> Result<()> {
    let (server, receiver) = (Server::aws_like(&[]).await?, Receiver::start(Duration::ZERO).await?);
    server.api.create(&webhook(&receiver.url, "tenant", json!({"ratePerSecond": rate}), json!({}))).await?;
    Pace { in_flight: 2, ..Pace::BATCHED }.publish(&server.api, "tenant", 0..rate * 20).await?;
    receiver.wait_for(rate * 20).await?;

    let counts = receiver.calls_in_spans(WINDOW);
    let (least, most) = counts.iter().min().zip(counts.iter().max()).context("all arrived within one window")?;
    println!("ratePerSecond {rate}: {least} to {most} calls in any 10 s");
    Ok(())
}

async fn beside_a_hanging_receiver() -> Result<()> {
    let server = Server::aws_like(&[]).await?;
    let (hanging, healthy) =
        (Receiver::start(Duration::from_secs(3600)).await?, Receiver::start(Duration::ZERO).await?);
    server.api.create(&webhook(&hanging.url, "hanging", json!({"timeoutSeconds": 30}), json!({}))).await?;
    server.api.create(&webhook(&healthy.url, "healthy", json!({}), json!({}))).await?;

    let backlog = Pace { in_flight: 4, ..Pace::BATCHED }.publish(&server.api, "hanging", 0..BACKLOG);
    let steady = Pace { per_second: Some(100), ..Pace::SINGLY }.publish(&server.api, "healthy", 0..1000);
    let (_, sent) = tokio::try_join!(backlog, steady)?;
    healthy.wait_for(sent.len()).await?;

    let latencies = healthy.latencies(&sent);
    let [p50, p99, worst] = [0.5, 0.99, 1.0].map(|share| quantile(&latencies, share));
    println!("beside a hanging receiver with {BACKLOG} queued: p50 {p50:.1} ms, p99 {p99:.0} ms, worst {worst:.0} ms");
    Ok(())
}
