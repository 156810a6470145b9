//! Dead letters, runs and health.

mod automatic;
mod health;
mod leases;
mod letters;
mod runs;

use std::time::Duration;

use serde_json::Value;

use crate::support::{Receiver, TestStack, WEBHOOKS};

const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(3600);
const DAY: Duration = Duration::from_secs(86_400);

/// A webhook whose receiver has refused some events, which are now its dead letters.
struct Outage {
    stack: TestStack,
    receiver: Receiver,
    id: String,
}

impl Outage {
    /// The letters are `e00`, `e01` and so on, oldest first. The receiver still refuses.
    async fn of(letters: usize, changes: Value) -> Self {
        Self::on(TestStack::start().await, letters, changes).await
    }

    async fn on(stack: TestStack, letters: usize, changes: Value) -> Self {
        let receiver = Receiver::answering(403).await;
        let id = stack.webhook(&receiver.url(), changes).await;
        for number in 0..letters {
            stack.publish_ids([format!("e{number:02}")]).await;
            stack.settle().await;
        }
        Self { stack, receiver, id }
    }

    fn path(&self, rest: &str) -> String {
        format!("{WEBHOOKS}/{}/{rest}", self.id)
    }

    async fn read(&self, rest: &str) -> Value {
        self.stack.get(&self.path(rest)).await.expect(200)
    }

    async fn start_flush(&self, body: &str) -> Value {
        self.stack.post(&self.path("deadletters/flush"), body).await.expect(200)
    }

    async fn run(&self) -> Value {
        self.read("deadletters/flush").await
    }

    async fn ended_run(&self) -> Value {
        self.stack.ended_run(&self.id).await
    }

    async fn health(&self) -> Value {
        self.read("health").await["status"].clone()
    }

    async fn letters(&self) -> Vec<String> {
        let letters = self.stack.dead_letters(&self.id).await;
        letters.iter().map(|letter| letter["eventId"].as_str().unwrap().to_owned()).collect()
    }

    /// The ids of the flagged requests, in the order of arrival.
    fn redeliveries(&self) -> Vec<String> {
        let flagged = self.receiver.requests().into_iter().filter(|request| request.json()["deadletter"] == true);
        flagged.map(|request| request.id().to_owned()).collect()
    }

    /// Publishes one event and waits for its attempt to be noted.
    async fn deliver(&self, id: &str) {
        self.stack.publish_ids([id]).await;
        self.stack.settle().await;
    }

    /// Ticks, and waits for the runs that the tick started.
    async fn tick(&self) {
        self.stack.tick().await.unwrap();
        self.stack.settle().await;
    }
}

fn ids(numbers: std::ops::Range<usize>) -> Vec<String> {
    numbers.map(|number| format!("e{number:02}")).collect()
}
