//! Throughput and latency of `tidings serve`.

use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::json;

use crate::api::{Api, webhook};
use crate::receiver::Receiver;
use crate::server::Server;
use crate::workload::{Pace, event, quantile};

const ORDERED_EVENTS: usize = 30_000;
const STEADY: Pace = Pace { per_second: Some(100), ..Pace::SINGLY };

const SINGLY: Case = Case { pace: Pace::SINGLY, events: 10_000, webhooks: 1, batch: None, sync: "off" };
const IN_HUNDREDS: Case = Case { pace: Pace::BATCHED, events: 30_000, ..SINGLY };
const IN_BATCHES: Case = Case { events: 100_000, batch: Some(500), ..IN_HUNDREDS };

const CASES: [(&str, Case); 11] = [
    ("direct to the receiver", Case { events: 20_000, webhooks: 0, ..SINGLY }),
    ("one event a request", SINGLY),
    ("  synced", Case { sync: "on", ..SINGLY }),
    ("  to three webhooks", Case { events: 5_000, webhooks: 3, ..SINGLY }),
    ("100 events a request", IN_HUNDREDS),
    ("  delivered in batches", IN_BATCHES),
    ("    synced", Case { sync: "on", ..IN_BATCHES }),
    ("    with store=failures", Case { pace: Pace::UNSTORED, ..IN_BATCHES }),
    ("direct, 100 events/s", Case { pace: STEADY, events: 500, webhooks: 0, ..SINGLY }),
    ("100 events/s", Case { pace: STEADY, events: 1_000, ..SINGLY }),
    ("  synced", Case { pace: STEADY, events: 1_000, sync: "on", ..SINGLY }),
];

#[derive(Clone, Copy)]
struct Case {
    pace: Pace,
    events: usize,
    /// With none, events go straight to the receiver.
    webhooks: usize,
    /// The webhooks' `maxEvents`, if they take batches.
    batch: Option<u32>,
    /// The server's `--sync`.
    sync: &'static str,
}

/// Deliveries a second, p50, p99, and the server's CPU for each delivery.
type Figures = [f64; 4];

pub async fn run(rounds: u8) -> Result<()> {
    println!("events of {} bytes, 32 requests in flight, medians of {rounds} rounds", event("tenant", 0).len());
    let mut results = CASES.map(|_| Vec::<Figures>::new());
    // Case by case within a round, so that a noisy minute does not fall on one case alone.
    for _ in 0..rounds {
        for ((_, case), results) in CASES.iter().zip(&mut results) {
            results.push(measure(*case).await?);
        }
    }
    println!("{:<32}{:>14}{:>10}{:>10}{:>22}", "", "deliveries/s", "p50 ms", "p99 ms", "server CPU ms each");
    for ((name, ..), results) in CASES.iter().zip(results) {
        let [rate, p50, p99, cpu] = std::array::from_fn(|column| {
            let mut values: Vec<f64> = results.iter().map(|figures| figures[column]).collect();
            values.sort_by(f64::total_cmp);
            quantile(&values, 0.5)
        });
        println!("{name:<32}{rate:>14.0}{p50:>10.1}{p99:>10.1}{cpu:>22.3}");
    }
    Ok(())
}

pub async fn ordered() -> Result<()> {
    let (server, receiver) = (Server::start(&[]).await?, Receiver::start(Duration::from_millis(50)).await?);
    server.api.create(&webhook(&receiver.url, "tenant", json!({"orderBy": "data.account"}), json!({}))).await?;
    let began = Instant::now();
    Pace { in_flight: 1, ..Pace::BATCHED }.publish(&server.api, "tenant", 0..ORDERED_EVENTS).await?;
    let took = receiver.wait_for(ORDERED_EVENTS).await? - began;
    println!("{:.0} deliveries a second", ORDERED_EVENTS as f64 / took.as_secs_f64());
    Ok(())
}

async fn measure(Case { pace, events, webhooks, batch, sync }: Case) -> Result<Figures> {
    let (server, receiver) = (Server::start(&["--sync", sync]).await?, Receiver::start(Duration::ZERO).await?);
    let delivery = json!({"batch": batch.map(|most| json!({"format": "lines", "maxEvents": most}))});
    for index in 0..webhooks {
        server
            .api
            .create(&webhook(&format!("{}/{index}", receiver.url), "tenant", delivery.clone(), json!({})))
            .await?;
    }
    let api = if webhooks == 0 { Api::new(&receiver.url)? } else { server.api.clone() };
    let deliveries = events * webhooks.max(1);

    let (began, cpu_before) = (Instant::now(), server.cpu_micros()?);
    let sent = pace.publish(&api, "tenant", 0..events).await?;
    let took = receiver.wait_for(deliveries).await? - began;
    let cpu = (server.cpu_micros()? - cpu_before) / 1000.0 / deliveries as f64;

    let latencies = receiver.latencies(&sent);
    Ok([deliveries as f64 / took.as_secs_f64(), quantile(&latencies, 0.5), quantile(&latencies, 0.99), cpu])
}
