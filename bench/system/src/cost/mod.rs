//! A model of the AWS bill, for events of 1 KB that each go to one webhook.
//!
//! Each scenario runs in the AWS-like mode with its workers on, so batches, cache misses and tallies are what that
//! traffic makes of them. Units are counted and durations measured; prices and latencies are assumed in `prices`.

mod meter;
mod prices;

use std::ops::Range;
use std::time::Duration;

use anyhow::Result;
use serde_json::{Value, json};
use tidings_domain::clock::{Clock, MINUTE};

use self::meter::MeteredStack;
use self::prices::{MINUTES_IN_A_MONTH, RECEIVER, Units, idle_month, total};
use crate::api::{Api, webhook};
use crate::receiver::Receiver;
use crate::workload::{Pace, event, event_at};

const MILLION: f64 = 1e6;
const BILLION: f64 = 1e9;
/// A tally is as large as it gets once each tenth of the health window has seen a call.
const WARM_UP_STEPS: usize = 11;
const WARM_UP_STEP: Duration = Duration::from_secs(30);
/// A delivery's headers and framing.
const BYTES_AROUND_AN_EVENT: usize = 400;
const TICKS: usize = 20;

/// How events are published.
#[derive(Clone, Copy)]
enum Traffic {
    /// A million a month, one at a time. The clock skips the wait between them.
    Trickle,
    /// A billion a month, in real time, with so many in a request.
    Steady(usize),
    /// A billion a month, in real time, each in an inbox message of its own.
    Inbox,
    /// In requests of 100, as quickly as they are taken.
    Burst,
    /// Likewise, with `store=failures`.
    UnstoredBurst,
    /// Like a burst, with events that are a minute old.
    LateBurst,
}

pub async fn run(events: usize) -> Result<()> {
    let (unlimited, limited) = (json!({}), json!({"ratePerSecond": 100}));
    println!("Modelled, in US$ a million events");
    let trickle = scenario("a trickle", Traffic::Trickle, &unlimited, events / 64).await?;
    let singly = scenario("at volume, singly", Traffic::Steady(1), &unlimited, events).await?;
    scenario("at volume, singly through the inbox", Traffic::Inbox, &unlimited, events).await?;
    let batched = scenario("at volume, in batches of 100", Traffic::Steady(100), &unlimited, events).await?;
    let burst = scenario("a burst", Traffic::Burst, &unlimited, events / 2).await?;
    let limited_burst = scenario("a burst, at ratePerSecond 100", Traffic::Burst, &limited, events / 2).await?;
    let limited_trickle = scenario("a trickle, at ratePerSecond 100", Traffic::Trickle, &limited, events / 64).await?;
    let in_batches = json!({"batch": {"format": "lines"}});
    scenario("a burst, delivered in batches", Traffic::Burst, &in_batches, events).await?;
    scenario("the same, with events a minute old", Traffic::LateBurst, &in_batches, events).await?;
    scenario("the same, with store=failures", Traffic::UnstoredBurst, &in_batches, events).await?;
    let (in_burst, in_trickle) = (limited_burst / burst, limited_trickle / trickle);
    println!("A limited delivery costs {in_burst:.2} times an unlimited one in a burst, {in_trickle:.2} in a trickle");

    let idle = idle().await?;
    println!("Modelled, in US$ a month, with 30 days of events stored");
    println!("  idle: {:.2} ({})", total(&idle), listed(&idle, 1.0));
    println!("  1 million events, singly: {:.2}", total(&idle) + trickle * MILLION);
    println!("  1 billion events, singly: {:.0}", total(&idle) + singly * BILLION);
    println!("  1 billion events, in batches of 100: {:.0}", total(&idle) + batched * BILLION);
    Ok(())
}

/// Prints what one event uses and what a million cost, and gives the price of one.
async fn scenario(name: &str, traffic: Traffic, delivery: &Value, events: usize) -> Result<f64> {
    let (metered, receiver) = (MeteredStack::start().await?, Receiver::start(RECEIVER).await?);
    let api = Api::new(metered.stack.url())?;
    api.create(&webhook(&receiver.url, "tenant", delivery.clone(), json!({}))).await?;
    let trial = Trial { metered, api, receiver };

    let step = if matches!(traffic, Traffic::Trickle) { 1 } else { 100 };
    for index in 0..WARM_UP_STEPS {
        trial.metered.clock.advance(WARM_UP_STEP);
        trial.deliver(traffic, index * step..(index + 1) * step).await?;
    }
    let (before, first) = (trial.metered.units().await?, WARM_UP_STEPS * step);
    trial.deliver(traffic, first..first + events).await?;
    let mut each = trial.metered.units().await?.each_since(before, events);
    let events_in_a_call = if delivery["batch"].is_null() { 1 } else { Pace::BATCHED.batch };
    each.sent_bytes = (event("tenant", 0).len() + BYTES_AROUND_AN_EVENT / events_in_a_call) as f64;
    if matches!(traffic, Traffic::Inbox) {
        // The queue invoked ingest, not the HTTP API. The publisher's own call to SQS is billed too.
        each.batches += std::mem::take(&mut each.http_requests);
        each.sqs_requests += 1.0;
    }
    trial.metered.stack.shutdown().await;

    let Units { write_units, read_units, batches, stored_bytes, log_bytes, .. } = each;
    println!("  {name}: {:.2} ({})", each.price() * MILLION, listed(&each.priced(), MILLION));
    println!(
        "    an event: {write_units:.2} write units, {read_units:.2} read units, {batches:.2} invocations by a queue, \
         {stored_bytes:.0} bytes stored, {log_bytes:.0} logged"
    );
    Ok(each.price())
}

struct Trial {
    metered: MeteredStack,
    api: Api,
    receiver: Receiver,
}

impl Trial {
    /// Publishes the events with these numbers, which follow on from the last, and waits for them.
    async fn deliver(&self, traffic: Traffic, numbers: Range<usize>) -> Result<()> {
        let seconds_in_a_month = MINUTES_IN_A_MONTH * 60.0;
        let pace = match traffic {
            Traffic::Steady(batch) => {
                Pace { batch, per_second: Some((BILLION / seconds_in_a_month) as u32), ..Pace::SINGLY }
            }
            Traffic::Inbox => {
                let mut beat = tokio::time::interval(Duration::from_secs_f64(seconds_in_a_month / BILLION));
                for number in numbers.clone() {
                    beat.tick().await;
                    let event = event_at(self.metered.clock.now(), "tenant", number);
                    self.metered.stack.inject("InboxQueue", event).await?;
                }
                return self.receiver.wait_for(numbers.end).await.map(drop);
            }
            Traffic::Burst => Pace { in_flight: 2, ..Pace::BATCHED },
            Traffic::LateBurst => Pace { in_flight: 2, ahead: -MINUTE, ..Pace::BATCHED },
            Traffic::UnstoredBurst => Pace { in_flight: 2, ..Pace::UNSTORED },
            Traffic::Trickle => {
                for number in numbers {
                    self.metered.clock.advance(Duration::from_secs_f64(seconds_in_a_month / MILLION));
                    self.publish(Pace::SINGLY, number..number + 1).await?;
                    self.receiver.wait_for(number + 1).await?;
                    self.metered.units().await?;
                }
                return Ok(());
            }
        };
        self.publish(pace, numbers.clone()).await?;
        self.receiver.wait_for(numbers.end).await.map(drop)
    }

    /// Dates the events by the stack's clock. One whose time is not in the second of its arrival is indexed twice.
    async fn publish(&self, pace: Pace, numbers: Range<usize>) -> Result<()> {
        let ahead = pace.ahead + self.metered.clock.now() - Clock::system().now();
        Pace { ahead, ..pace }.publish(&self.api, "tenant", numbers).await.map(drop)
    }
}

async fn idle() -> Result<[(&'static str, f64); 6]> {
    let metered = MeteredStack::start().await?;
    metered.stack.tick().await?;
    let before = metered.units().await?;
    for _ in 0..TICKS {
        metered.clock.advance(Duration::from_secs(60));
        metered.stack.tick().await?;
    }
    // The meter takes every invocation of the reconciler for a batch.
    let tick = Units { ticks: 1.0, batches: 0.0, ..metered.units().await?.each_since(before, TICKS) };
    Ok(idle_month(&metered.template, &tick))
}

fn listed(parts: &[(&str, f64)], times: f64) -> String {
    parts.iter().map(|(name, price)| format!("{name} {:.2}", price * times)).collect::<Vec<_>>().join(", ")
}
