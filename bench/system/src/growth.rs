//! Whether an item costs more when ten times as many are stored, queued or dead-lettered.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use reqwest::Method;
use serde_json::json;

use crate::api::{EVENTS, until, webhook};
use crate::receiver::Receiver;
use crate::server::Server;
use crate::workload::Pace;

const PROBE_EVENTS: usize = 10_000;
const PROBE_SEARCHES: usize = 200;
const POLL: Duration = Duration::from_secs(1);

pub async fn flush(letters: usize, batch: Option<u32>) -> Result<()> {
    println!("{:>9}{:>11}{:>13}   resident MiB at each fifth", "letters", "letters/s", "CPU ms each");
    for letters in [letters / 10, letters] {
        let (mut server, receiver) = (Server::start(&[]).await?, Receiver::start(Duration::from_millis(50)).await?);
        let policy = json!({"flushConcurrency": 64, "autoFlushEnabled": false});
        let batch = batch.map(|most| json!({"format": "lines", "maxEvents": most}));
        let config =
            |paused: bool| webhook(&receiver.url, "tenant", json!({"paused": paused, "batch": batch}), policy.clone());
        let path = server.api.create(&config(true)).await?;
        Pace::BATCHED.publish(&server.api, "tenant", 0..letters).await?;
        until("the letters", POLL, async || Ok(server.api.count_letters(&path).await? >= letters.min(100_000))).await?;
        // A count stops at 100,000, so the rest are known to be written only by the server's falling idle.
        until("the last letter", Duration::ZERO, async || {
            let before = server.cpu_micros()?;
            tokio::time::sleep(POLL).await;
            Ok(server.cpu_micros()? - before < 50_000.0)
        })
        .await?;
        server.api.send(Method::PUT, &path, config(false).to_string()).await?;
        // A fresh process, so that the memory shown is the flush's own.
        server.kill_and_restart(&[]).await?;

        let (began, flush) = (Instant::now(), format!("{path}/deadletters/flush"));
        server.api.send(Method::POST, &flush, String::new()).await?;
        let mut memory = Vec::new();
        for fifth in 1..=5 {
            receiver.wait_for(letters * fifth / 5).await?;
            memory.push(format!("{:.0}", server.memory("VmRSS")?));
        }
        let rate = letters as f64 / began.elapsed().as_secs_f64();
        until("the run to end", POLL, async || Ok(server.api.get(&flush).await?["status"] != "running")).await?;
        ensure!(server.api.count_letters(&path).await? == 0, "letters are left");
        println!(
            "{letters:>9}{rate:>11.0}{:>13.3}   {}",
            server.cpu_micros()? / 1000.0 / letters as f64,
            memory.join(" ")
        );
    }
    Ok(())
}

pub async fn stored_and_queued(events: usize) -> Result<()> {
    println!(
        "server CPU in ms\n{:>9}{:>22}{:>22}{:>22}",
        "events", "a queued delivery", "a further event", "a page of 50"
    );
    for events in [events / 10, events] {
        let (mut server, receiver) = (Server::start(&["--no-workers"]).await?, Receiver::start(Duration::ZERO).await?);
        server.api.create(&webhook(&receiver.url, "tenant", json!({}), json!({}))).await?;
        Pace::BATCHED.publish(&server.api, "tenant", 0..events).await?;

        server.kill_and_restart(&[]).await?;
        receiver.wait_for(events).await?;
        let drained = server.cpu_micros()?;
        Pace::BATCHED.publish(&server.api, "tenant", events..events + PROBE_EVENTS).await?;
        receiver.wait_for(events + PROBE_EVENTS).await?;
        let published = server.cpu_micros()?;
        for _ in 0..PROBE_SEARCHES {
            server.api.send(Method::GET, EVENTS, String::new()).await?;
        }
        let searched = server.cpu_micros()?;

        let each = |micros: f64, count: usize| micros / 1000.0 / count as f64;
        let (further, page) = (each(published - drained, PROBE_EVENTS), each(searched - published, PROBE_SEARCHES));
        println!("{events:>9}{:>22.3}{further:>22.3}{page:>22.1}", each(drained, events));
    }
    Ok(())
}
