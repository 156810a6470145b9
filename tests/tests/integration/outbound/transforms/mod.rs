//! Transforms: what is sent, what becomes of a failure, and what stays secret.

mod deliveries;
mod secrets;
mod trials;

use serde_json::{Value, json};

use crate::support::{Receiver, TestStack, WEBHOOKS, merged};

const TRIAL: &str = "/config/v1.0/webhooks/transform";

/// A webhook with a transform, and its receiver.
struct Transformed {
    stack: TestStack,
    receiver: Receiver,
    id: String,
}

impl Transformed {
    async fn by(outgoing: &str, changes: Value) -> Self {
        let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
        let id = stack.webhook(&receiver.url(), merged(json!({"transform": {"outgoing": outgoing}}), changes)).await;
        Self { stack, receiver, id }
    }

    fn path(&self, rest: &str) -> String {
        format!("{WEBHOOKS}/{}{rest}", self.id)
    }

    /// Publishes, and waits until every retry is over.
    async fn deliver(&self, events: Value) {
        self.stack.publish(events).await;
        self.stack.drain().await;
    }

    async fn mend(&self, outgoing: &str) {
        self.stack.change_webhook(&self.id, json!({"transform": {"outgoing": outgoing}})).await;
    }

    /// Each dead letter's event id and reason, by id.
    async fn letters(&self) -> Vec<(String, String)> {
        let text = |letter: &Value, name: &str| letter[name].as_str().unwrap().to_owned();
        let letters = self.stack.dead_letters(&self.id).await;
        let mut letters: Vec<_> =
            letters.iter().map(|letter| (text(letter, "eventId"), text(letter, "reason"))).collect();
        letters.sort();
        letters
    }
}
