//! The steps that only look at the stack.

use anyhow::{Result, ensure};
use serde::Deserialize;
use serde_json::Value;
use tidings_domain::clock::{MINUTE, Millis, SECOND};

use super::poll;
use crate::client::Client;
use crate::terminal::hint;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Status {
    /// The stack's clock.
    pub now: Millis,
    last_tick: Option<Tick>,
    problems: Vec<String>,
}

#[derive(Deserialize)]
struct Tick {
    time: Millis,
    succeeded: bool,
}

pub async fn answers(client: &Client) -> Result<()> {
    let answer: Value = client.get(&["healthz"]).read().await?;
    ensure!(answer["status"] == "ok", "the answer is not what Tidings would send");
    Ok(())
}

pub async fn status(client: &Client) -> Result<Status> {
    client.get(&["config", "v1.0", "status"]).read().await
}

/// The status, unless it reports a problem.
pub async fn sound_status(client: &Client) -> Result<Status> {
    let status = status(client).await?;
    ensure!(status.problems.is_empty(), "{}", status.problems.join("; "));
    Ok(status)
}

pub async fn has_ticked(client: &Client, interval: Millis) -> Result<()> {
    if status(client).await?.last_tick.is_none() {
        hint!("Waiting for the stack's first tick.");
    }
    let (now, tick) = poll(async || {
        let Status { now, last_tick, .. } = status(client).await?;
        Ok(last_tick.map(|tick| (now, tick)))
    })
    .await?;
    // A tick may come a minute late, and is recorded only at its end.
    let age = now.saturating_sub(tick.time);
    ensure!(age <= interval + 2 * MINUTE, "the last tick was {} seconds ago", age / SECOND);
    ensure!(tick.succeeded, "the last tick met a fault");
    Ok(())
}
