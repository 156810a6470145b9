//! A model of the AWS bill for a million events at fan-out 1. Requests and units are counted; prices, durations and
//! log sizes are the assumptions below.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use parking_lot::Mutex;
use serde_json::json;
use tidings_infra::{Stack, StackOptions};

use crate::api::{Api, KEY, webhook};
use crate::receiver::Receiver;
use crate::units::{Units, counting};
use crate::workload::Pace;

const EVENTS: usize = 2000;

// List prices in us-east-1, in US$ a million.
const HTTP_REQUEST: f64 = 1.00;
const INVOCATION: f64 = 0.20;
const GB_SECOND: f64 = 16.67;
const SQS_REQUEST: f64 = 0.50;
const WRITE_UNIT: f64 = 0.625;
const READ_UNIT: f64 = 0.125;
// In US$ a GB: a month of table storage with point-in-time recovery, and logs taken in.
const STORAGE: f64 = 0.25 + 0.20;
const LOGS: f64 = 0.50;

// The functions' memory in template.yaml.
const INGEST_GB: f64 = 0.5;
const SENDER_GB: f64 = 0.25;
/// Three AWS round trips, and more for each event's CPU.
const INGEST_SECONDS: f64 = 0.025;
const INGEST_SECONDS_AN_EVENT: f64 = 0.001;
/// A receiver that answers in 50 ms, one write, and more for each delivery's CPU.
const SENDER_SECONDS: f64 = 0.060;
const SENDER_SECONDS_A_DELIVERY: f64 = 0.001;
const LOG_BYTES_AN_ATTEMPT: f64 = 220.0;
const LOG_BYTES_AN_INVOCATION: f64 = 200.0;

pub async fn run() -> Result<()> {
    let cases = [("singly", 1, true), ("batches of 100", 100, true), ("singly, a trickle", 1, false)];
    for (name, batch, full_batches) in cases {
        let units = count(batch, full_batches).await?;
        let each = |count: usize| count as f64 / EVENTS as f64;
        let (requests, batches) = (1.0 / batch as f64, each(units.sender_invocations));
        // The event source receives and deletes each batch.
        let sqs = each(units.sqs_sends) + 2.0 * batches;
        let gb_seconds = (requests * INGEST_SECONDS + INGEST_SECONDS_AN_EVENT) * INGEST_GB
            + (batches * SENDER_SECONDS + SENDER_SECONDS_A_DELIVERY) * SENDER_GB;
        let parts = [
            ("HTTP API", requests * HTTP_REQUEST),
            ("Lambda", (requests + batches) * INVOCATION + gb_seconds * GB_SECOND),
            ("SQS", sqs * SQS_REQUEST),
            ("DynamoDB", each(units.writes) * WRITE_UNIT + each(units.reads) * READ_UNIT),
            ("storage", each(units.stored_bytes) / 1000.0 * STORAGE),
            ("logs", (LOG_BYTES_AN_ATTEMPT + (requests + batches) * LOG_BYTES_AN_INVOCATION) / 1000.0 * LOGS),
        ];
        let (writes, reads, bytes) = (each(units.writes), each(units.reads), each(units.stored_bytes));
        println!("{name}: modelled ${:.2} a million events", parts.iter().map(|(_, cost)| cost).sum::<f64>());
        println!(
            "  an event: {writes:.2} write units, {reads:.2} read units, {sqs:.2} SQS requests, {bytes:.0} bytes stored"
        );
        println!("  {}", parts.map(|(name, cost)| format!("{name} {cost:.2}")).join(", "));
    }
    Ok(())
}

/// With `full_batches` the sender finds a backlog, as at volume. Without, it gets each delivery alone.
async fn count(batch: usize, full_batches: bool) -> Result<Units> {
    let (folder, units) = (tempfile::tempdir()?, Arc::new(Mutex::new(Units::default())));
    let options = StackOptions {
        admin_key: Some(KEY.into()),
        hook: Some(counting(units.clone())),
        tick: None,
        concurrency: 1,
        workers: !full_batches,
        ..StackOptions::new(folder.path())
    };
    let (mut stack, receiver) = (Stack::start(options.clone()).await?, Receiver::start(Duration::ZERO).await?);
    let (api, pace) = (Api::new(stack.url())?, Pace { batch, in_flight: 1, per_second: None });
    api.create(&webhook(&receiver.url, "tenant", json!({}), json!({}))).await?;
    *units.lock() = Units::default();
    if full_batches {
        pace.publish(&api, "tenant", 0..EVENTS).await?;
        stack.shutdown().await;
        stack = Stack::start(StackOptions { workers: true, ..options }).await?;
    } else {
        for number in 0..EVENTS {
            pace.publish(&api, "tenant", number..number + 1).await?;
            receiver.wait_for(number + 1).await?;
        }
    }
    receiver.wait_for(EVENTS).await?;
    stack.shutdown().await;
    Ok(*units.lock())
}
