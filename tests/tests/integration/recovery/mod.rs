//! Backlogs under limits, and recovery from what real receivers do.

mod answers;
mod backlog;
mod fan_out;
mod limits;
mod order;
mod parcels;
mod simulation;
mod status;
mod workers;

use std::time::Duration;

use serde_json::{Value, json};
use tidings_domain::clock::duration;

use crate::support::{Receiver, Respond, TestStack, WEBHOOKS, until};

const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);

/// One webhook and its receiver.
struct Rig {
    stack: TestStack,
    receiver: Receiver,
    id: String,
}

impl Rig {
    async fn with(changes: Value) -> Self {
        Self::on(TestStack::start().await, changes).await
    }

    async fn on(stack: TestStack, changes: Value) -> Self {
        let receiver = Receiver::start().await;
        let id = stack.webhook(&receiver.url(), changes).await;
        Self { stack, receiver, id }
    }

    /// A webhook with the letters `e000`, `e001` and so on, whose receiver has not been called.
    async fn with_letters(count: usize, changes: Value) -> Self {
        let rig = Self::with(json!({"delivery": {"paused": true}})).await;
        for id in ids(0..count) {
            rig.stack.publish_ids([id]).await;
            rig.stack.settle().await;
        }
        rig.change(crate::support::merged(json!({"delivery": {"paused": false}}), changes)).await;
        rig
    }

    fn path(&self, rest: &str) -> String {
        format!("{WEBHOOKS}/{}/{rest}", self.id)
    }

    async fn read(&self, rest: &str) -> Value {
        self.stack.get(&self.path(rest)).await.expect(200)
    }

    async fn change(&self, changes: Value) {
        self.stack.change_webhook(&self.id, changes).await;
    }

    async fn set_rate(&self, rate: Value) {
        self.change(json!({"delivery": {"ratePerSecond": rate}})).await;
    }

    async fn start_flush(&self) {
        self.stack.post(&self.path("deadletters/flush"), "").await.expect(200);
    }

    async fn letters(&self) -> Vec<String> {
        let letters = self.stack.dead_letters(&self.id).await;
        letters.iter().map(|letter| letter["eventId"].as_str().unwrap().to_owned()).collect()
    }

    fn arrivals(&self) -> Vec<String> {
        self.receiver.requests().iter().map(|request| request.id().to_owned()).collect()
    }

    /// Moves the clock on, a second at a time, until `holds` says yes.
    async fn pass_time_until(&self, what: &str, mut holds: impl AsyncFnMut() -> bool) {
        until(what, async || {
            let held = holds().await;
            self.stack.advance(if held { Duration::ZERO } else { SECOND });
            held
        })
        .await;
    }

    async fn ended_run(&self) -> Value {
        self.pass_time_until("the run to end", async || self.read("deadletters/flush").await["status"] != "running")
            .await;
        self.read("deadletters/flush").await
    }
}

fn ids(numbers: std::ops::Range<usize>) -> Vec<String> {
    numbers.map(|number| format!("e{number:03}")).collect()
}

fn at_rate(rate: f64) -> Value {
    json!({"delivery": {"ratePerSecond": rate}})
}

fn wait(status: u16, seconds: u32) -> Respond {
    Respond::status(status).header("retry-after", &seconds.to_string())
}
