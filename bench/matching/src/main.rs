//! Times validating and matching one event. docs/performance.md has the command.
//!
//! The contenders take turns in rounds of well under a millisecond, so that a busy machine slows all alike, and a
//! ratio is the median of the rounds' own ratios.

mod workload;

use std::hint::black_box;
use std::time::Instant;

use anyhow::{Result, ensure};
use bytes::Bytes;
use serde::de::IgnoredAny;
use tidings_domain::event::read_request;
use tidings_domain::interest::Matcher;

use crate::workload::{BUSY_WEBHOOKS, NOW, equalities, operators};

// The functions' allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const EVENTS: usize = 200;
const ROUNDS: usize = 1001;
const MANY_WEBHOOKS: usize = 10_000;

struct Contender {
    name: &'static str,
    /// Whether the event came out as it should: valid, with one match.
    handle: Box<dyn Fn(&Bytes) -> bool>,
    /// Nanoseconds an event, for each round.
    times: Vec<f64>,
}

impl Contender {
    fn new(name: &'static str, handle: impl Fn(&Bytes) -> bool + 'static) -> Self {
        Self { name, handle: Box::new(handle), times: Vec::new() }
    }

    /// All that ingest does with a request of one event before it calls AWS.
    fn tidings(name: &'static str, matcher: Matcher) -> Self {
        Self::new(name, move |event| {
            read_request(event.clone(), NOW, &matcher).is_ok_and(|read| black_box(read)[0].webhooks.len() == 1)
        })
    }

    fn quamina(name: &'static str, webhooks: usize) -> Result<Self> {
        let quamina = workload::quamina(webhooks)?;
        Ok(Self::new(name, move |event| quamina.matches_for_event(event).is_ok_and(|found| found.len() == 1)))
    }

    fn run_round(&mut self, events: &[Bytes]) -> Result<()> {
        let start = Instant::now();
        let right = events.iter().all(|event| (self.handle)(black_box(event)));
        self.times.push(start.elapsed().as_nanos() as f64 / events.len() as f64);
        ensure!(right, "{} gave a wrong result", self.name);
        Ok(())
    }

    fn against(&self, other: &Self) -> f64 {
        median(self.times.iter().zip(&other.times).map(|(own, other)| own / other))
    }
}

fn main() -> Result<()> {
    let events = workload::events(EVENTS);
    let mut validation =
        Contender::new("serde_json, validating only", |event| serde_json::from_slice::<IgnoredAny>(event).is_ok());
    let tidings = |name, clauses| -> Result<_> {
        let with = |webhooks| workload::matcher(webhooks, clauses).map(|matcher| Contender::tidings(name, matcher));
        Ok([with(BUSY_WEBHOOKS)?, with(MANY_WEBHOOKS)?])
    };
    let quamina = |webhooks| Contender::quamina("Quamina, 3 equalities", webhooks);
    let mut pairs = [
        tidings("Tidings, 3 equalities", equalities)?,
        tidings("Tidings, 6 mixed clauses", operators)?,
        [quamina(BUSY_WEBHOOKS)?, quamina(MANY_WEBHOOKS)?],
    ];
    for _ in 0..ROUNDS {
        for contender in pairs.iter_mut().flatten().chain([&mut validation]) {
            contender.run_round(&events)?;
        }
    }

    let size = events.iter().map(Bytes::len).sum::<usize>() / EVENTS;
    println!("{EVENTS} events of {size} bytes, {ROUNDS} rounds\n");
    println!(
        "{:28} {:>8} {:>9} {:>7} {:>12} {:>13}",
        "", "webhooks", "median ns", "best ns", "x serde_json", "x 10 webhooks"
    );
    let row = |contender: &Contender, webhooks: &str, growth: &str| {
        let times = || contender.times.iter().copied();
        let (name, middle, best) = (contender.name, median(times()), times().fold(f64::INFINITY, f64::min));
        println!(
            "{name:28} {webhooks:>8} {middle:9.0} {best:7.0} {:12.2} {growth:>13}",
            contender.against(&validation)
        );
    };
    row(&validation, "", "");
    for [few, many] in &pairs {
        row(few, &BUSY_WEBHOOKS.to_string(), "");
        row(many, &MANY_WEBHOOKS.to_string(), &format!("{:.2}", many.against(few)));
    }
    Ok(())
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
