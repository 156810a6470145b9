//! The fault suite's long mode: a real server, killed again and again while it publishes, retries and flushes.

use std::cell::Cell;
use std::time::Duration;

use anyhow::{Result, ensure};
use futures::{StreamExt, TryStreamExt, stream};
use reqwest::Method;
use serde_json::json;

use crate::api::{Api, EVENTS, until, webhook};
use crate::receiver::Receiver;
use crate::server::Server;
use crate::workload::body;

const FLAGS: [&str; 4] = ["--tick", "2", "--health-window", "2"];
const POLL: Duration = Duration::from_millis(20);
/// A delivery that has not come after this long with no dead letter left is counted as lost.
const QUIET_SECONDS: usize = 30;

pub async fn run(events: usize, kills: usize, seed: u64) -> Result<()> {
    fastrand::seed(seed);
    let (mut server, receiver) = (Server::start(&FLAGS).await?, Receiver::start(Duration::ZERO).await?);
    let (api, mut webhooks) = (server.api.clone(), Vec::new());
    for path in ["/steady", "/flaky"] {
        let policy = json!({"flushIntervalMins": 1, "flushConcurrency": 32, "probeWhenDown": true});
        let config = webhook(&format!("{}{path}", receiver.url), "tenant", json!({"retrySchedule": [1]}), policy);
        webhooks.push(api.create(&config).await?);
    }
    let owed = events * webhooks.len();
    receiver.books.lock().refusing.insert("/flaky".into(), 0.4);

    // Three kills in four fall while events are published, and the rest while dead letters are redelivered.
    let (early_kills, acknowledged) = (kills - kills / 4, Cell::new(0));
    let killing = async {
        for kill in 1..=early_kills {
            until("publishing", POLL, async || Ok(acknowledged.get() >= events * kill / (early_kills + 1))).await?;
            tokio::time::sleep(Duration::from_millis(fastrand::u64(..200))).await;
            server.kill_and_restart(&FLAGS).await?;
        }
        Ok(())
    };
    tokio::try_join!(publish(&api, events, &acknowledged), killing)?;
    receiver.books.lock().refusing.clear();
    let letters = async || stream::iter(&webhooks).then(|path| api.count_letters(path)).try_collect::<Vec<_>>().await;
    println!("{events} events acknowledged; dead letters: {:?}", letters().await?);

    let missing = owed - receiver.count();
    for kill in 1..=kills / 4 {
        let target = owed - missing + missing * kill / (kills / 4 + 1);
        until("redeliveries", POLL, async || Ok(receiver.count() >= target)).await?;
        server.kill_and_restart(&FLAGS).await?;
    }
    let (mut quiet, mut seen) = (0, 0);
    until("the runs to finish", Duration::from_secs(1), async || {
        let is_clear = letters().await?.iter().all(|count| *count == 0);
        quiet = if std::mem::replace(&mut seen, receiver.count()) == seen && is_clear { quiet + 1 } else { 0 };
        Ok(is_clear && (seen == owed || quiet >= QUIET_SECONDS))
    })
    .await?;

    let (lost, duplicated) = (owed - receiver.count(), receiver.books.lock().duplicates);
    println!("seed {seed}, {kills} kills: {owed} deliveries owed, {lost} lost, {duplicated} duplicated");
    ensure!(lost == 0, "deliveries were lost");
    Ok(())
}

/// Sends requests of mixed sizes, each until it is acknowledged.
async fn publish(api: &Api, events: usize, acknowledged: &Cell<usize>) -> Result<()> {
    let mut next = 0;
    let requests = std::iter::from_fn(|| {
        let size = if fastrand::bool() { 1 } else { fastrand::usize(2..50) };
        let numbers = next..events.min(next + size);
        next = numbers.end;
        (!numbers.is_empty()).then_some(Ok(numbers))
    });
    let send = async |numbers: std::ops::Range<usize>| {
        let body = body("tenant", numbers.clone());
        until("a 202", POLL, async || Ok(api.send(Method::POST, EVENTS, body.clone()).await.is_ok())).await?;
        acknowledged.set(acknowledged.get() + numbers.len());
        Ok(())
    };
    stream::iter(requests).try_for_each_concurrent(8, send).await
}
