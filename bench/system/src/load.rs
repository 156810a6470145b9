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

/// A name, the pace, the events, and the webhooks. With no webhook, events go straight to the receiver.
const CASES: [(&str, Pace, usize, usize); 6] = [
    ("direct to the receiver", Pace::SINGLY, 20_000, 0),
    ("one event a request", Pace::SINGLY, 10_000, 1),
    ("one event a request, fan-out 3", Pace::SINGLY, 5_000, 3),
    ("100 events a request", Pace::BATCHED, 30_000, 1),
    ("direct, 100 events/s", STEADY, 500, 0),
    ("100 events/s", STEADY, 1_000, 1),
];

/// Deliveries a second, p50, p99, and the server's CPU for each delivery.
type Figures = [f64; 4];

pub async fn run(rounds: u8) -> Result<()> {
    println!("events of {} bytes, 32 requests in flight, medians of {rounds} rounds", event("tenant", 0).len());
    let mut results = CASES.map(|_| Vec::<Figures>::new());
    // Case by case within a round, so that a noisy minute does not fall on one case alone.
    for _ in 0..rounds {
        for ((_, pace, events, webhooks), results) in CASES.iter().zip(&mut results) {
            results.push(measure(*pace, *events, *webhooks).await?);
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

async fn measure(pace: Pace, events: usize, webhooks: usize) -> Result<Figures> {
    let (server, receiver) = (Server::start(&[]).await?, Receiver::start(Duration::ZERO).await?);
    for index in 0..webhooks {
        server.api.create(&webhook(&format!("{}/{index}", receiver.url), "tenant", json!({}), json!({}))).await?;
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
