//! The fault suite's long mode: a server in the AWS-like mode, with faults in its AWS calls, and killed again and again
//! while it publishes, retries and flushes.

use std::cell::Cell;
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::Args;
use futures::{StreamExt, TryStreamExt, stream};
use reqwest::Method;
use serde_json::json;

use crate::api::{Api, EVENTS, until, webhook};
use crate::receiver::Receiver;
use crate::server::Server;
use crate::workload::body;

const POLL: Duration = Duration::from_millis(20);
/// When nothing has arrived for this long, the rest waits for a lease or a visibility timeout, so the clock skips ahead.
const QUIET: Duration = Duration::from_millis(500);
const SKIP_SECONDS: u64 = 125;
/// What has not come after so many skips in a row, two hours by the clock, never will.
const MOST_IDLE_SKIPS: usize = 60;

#[derive(Args)]
pub struct SoakArgs {
    #[arg(long, default_value_t = 100_000)]
    events: usize,
    #[arg(long, default_value_t = 20)]
    kills: usize,
    /// The chance of each fault in an AWS call, as a share of the fault suite's
    #[arg(long, default_value_t = 0.1)]
    faults: f64,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

pub async fn run(args: SoakArgs) -> Result<()> {
    let SoakArgs { events, kills, seed, .. } = args;
    fastrand::seed(seed);
    let (began, receiver) = (Instant::now(), Receiver::start(Duration::ZERO).await?);
    let mut target = Target::start(args.faults).await?;
    let (api, mut webhooks) = (target.server.api.clone(), Vec::new());
    let lines = json!({"format": "lines", "maxEvents": 100});
    for (path, batch) in [("/steady", None), ("/flaky", None), ("/batched", Some(lines))] {
        let policy = json!({"flushIntervalMins": 1, "flushConcurrency": 32, "probeWhenDown": true});
        let delivery = json!({"retrySchedule": [1], "batch": batch});
        let config = webhook(&format!("{}{path}", receiver.url), "tenant", delivery, policy);
        webhooks.push(api.create(&config).await?);
    }
    let owed = events * webhooks.len();
    receiver.books.lock().refusing.extend([("/flaky".into(), 0.4), ("/batched".into(), 0.4)]);

    // Three kills in four fall while events are published, and the rest while what is left is delivered.
    let (late_kills, acknowledged) = (kills / 4, Cell::new(0));
    let killing = async {
        for threshold in spread(kills - late_kills, 0..events) {
            until("publishing", POLL, async || Ok(acknowledged.get() >= threshold)).await?;
            tokio::time::sleep(Duration::from_millis(fastrand::u64(..200))).await;
            target.kill_and_restart().await?;
        }
        Ok(())
    };
    tokio::try_join!(publish(&api, events, &acknowledged), killing)?;
    receiver.books.lock().refusing.clear();
    let letters = async || stream::iter(&webhooks).then(|path| api.count_letters(path)).try_collect::<Vec<_>>().await;
    let (delivered, seconds) = (receiver.count(), began.elapsed().as_secs());
    println!(
        "{events} events acknowledged in {seconds} s; {delivered} delivered; dead letters: {:?}",
        letters().await?
    );

    for threshold in spread(late_kills, delivered..owed) {
        target.run_until(&receiver, async || Ok(receiver.count() >= threshold)).await?;
        target.kill_and_restart().await?;
    }
    target.run_until(&receiver, async || Ok(receiver.count() == owed && letters().await? == [0; 3])).await?;

    let (lost, duplicated) = (owed - receiver.count(), receiver.books.lock().duplicates);
    let (faults, seconds) = (target.faults_injected().await?, began.elapsed().as_secs());
    println!(
        "seed {seed}, {kills} kills and {faults} faults in {seconds} s, with {} s skipped",
        target.skipped_seconds
    );
    println!("{owed} deliveries owed, {lost} lost, {duplicated} duplicated");
    let left = letters().await?;
    ensure!(left == [0; 3], "the runs have stalled with dead letters left: {left:?}");
    ensure!(lost == 0, "deliveries were lost");
    Ok(())
}

/// So many points, evenly spread within `range`.
fn spread(count: usize, range: Range<usize>) -> impl Iterator<Item = usize> {
    (1..=count).map(move |index| range.start + range.len() * index / (count + 1))
}

/// The server, and what must outlast its restarts.
struct Target {
    server: Server,
    share_of_faults: f64,
    skipped_seconds: u64,
    earlier_faults: usize,
}

impl Target {
    async fn start(share_of_faults: f64) -> Result<Self> {
        let flags = flags(share_of_faults, 0);
        let server = Server::aws_like(&flags.each_ref().map(String::as_str)).await?;
        Ok(Self { server, share_of_faults, skipped_seconds: 0, earlier_faults: 0 })
    }

    async fn kill_and_restart(&mut self) -> Result<()> {
        self.earlier_faults = self.faults_injected().await?;
        let flags = flags(self.share_of_faults, self.skipped_seconds);
        self.server.kill_and_restart(&flags.each_ref().map(String::as_str)).await
    }

    async fn faults_injected(&mut self) -> Result<usize> {
        Ok(self.earlier_faults + self.server.skip(0).await?)
    }

    /// Waits until `holds`, or until nothing more arrives however much time passes.
    async fn run_until(&mut self, receiver: &Receiver, mut holds: impl AsyncFnMut() -> Result<bool>) -> Result<()> {
        // Repeats are progress too, but not without end.
        let progress = || {
            let books = receiver.books.lock();
            books.arrivals.len() + books.duplicates.min(books.arrivals.len())
        };
        let (mut idle_skips, mut last_arrival, mut seen) = (0, Instant::now(), progress());
        while idle_skips < MOST_IDLE_SKIPS && !holds().await? {
            tokio::time::sleep(POLL).await;
            if progress() > seen {
                (idle_skips, last_arrival, seen) = (0, Instant::now(), progress());
            } else if last_arrival.elapsed() > QUIET {
                self.server.skip(SKIP_SECONDS).await?;
                self.skipped_seconds += SKIP_SECONDS;
                (idle_skips, last_arrival) = (idle_skips + 1, Instant::now());
            }
        }
        Ok(())
    }
}

fn flags(share_of_faults: f64, ahead: u64) -> [String; 4] {
    let seed = fastrand::u64(..);
    ["--tick=2".into(), format!("--faults={share_of_faults}"), format!("--ahead={ahead}"), format!("--seed={seed}")]
}

/// Sends requests of mixed sizes, each until it is acknowledged. Half have `store=failures`.
async fn publish(api: &Api, events: usize, acknowledged: &Cell<usize>) -> Result<()> {
    let mut next = 0;
    let requests = std::iter::from_fn(|| {
        let size = if fastrand::bool() { 1 } else { fastrand::usize(2..50) };
        let numbers = next..events.min(next + size);
        next = numbers.end;
        (!numbers.is_empty()).then_some(Ok(numbers))
    });
    let send = async |numbers: Range<usize>| {
        let body = body("tenant", numbers.clone());
        let path = format!("{EVENTS}?store={}", if fastrand::bool() { "all" } else { "failures" });
        until("a 202", POLL, async || Ok(api.send(Method::POST, &path, body.clone()).await.is_ok())).await?;
        acknowledged.set(acknowledged.get() + numbers.len());
        Ok(())
    };
    stream::iter(requests).try_for_each_concurrent(8, send).await
}
