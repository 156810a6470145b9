//! Batched webhooks from publishing to the receiver, in every format.

mod every_format;
mod guide;
mod mocks;
mod traps;

use serde_json::{Value, json};

use crate::support::{TestStack, merged};

const FORMATS: [&str; 5] = ["array", "lines", "splunk", "bulk", "otlp"];

/// The part of a configuration that sends batches without waiting, but for what `changes` says.
fn batched(format: &str, changes: Value) -> Value {
    merged(json!({"delivery": {"batch": {"format": format, "maxWaitSeconds": 0}}}), changes)
}

fn ids(numbers: impl IntoIterator<Item = usize>) -> Vec<String> {
    numbers.into_iter().map(|number| format!("e{number:03}")).collect()
}

/// Publishes events in one request, pretty-printed, and waits out every retry.
async fn deliver(stack: &TestStack, count: usize, bad: &[usize]) {
    let event = |(number, id)| json!({"id": id, "event_type": "test", "bad": bad.contains(&number), "pin": "PIN-1234"});
    let events: Value = ids(0..count).into_iter().enumerate().map(event).collect();
    stack.publish(format!("{events:#}")).await;
    stack.drain().await;
}

/// The event id and the reason of each dead letter, by id.
async fn letters(stack: &TestStack, id: &str) -> (Vec<String>, Vec<String>) {
    let text = |letter: &Value, name: &str| letter[name].as_str().unwrap().to_owned();
    let mut letters: Vec<_> =
        stack.dead_letters(id).await.iter().map(|letter| (text(letter, "eventId"), text(letter, "reason"))).collect();
    letters.sort();
    letters.into_iter().unzip()
}
