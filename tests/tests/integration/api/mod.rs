//! The HTTP API: keys, errors, bodies, limits, paging, and the admin function's routes.

mod access;
mod bodies;
mod check;
mod dead_letters;
mod errors;
mod event_paging;
mod events;
mod ibm;
mod limits;
mod matching;
mod openapi;
mod paging;
mod preconditions;
mod receipts;
mod replay;
mod webhooks;

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{EVENTS, Receiver, Reply, Respond, TestStack};

const KEYS: &str = "/config/v1.0/apikeys";
/// A time in the past, out of reach of the events API's default span.
const LONG_AGO: i64 = 1_700_000_000_000;

async fn new_key(stack: &TestStack, scope: &str) -> String {
    let created = stack.post(KEYS, json!({"name": scope, "scopes": [scope]})).await.expect(200);
    created["key"].as_str().unwrap().to_owned()
}

async fn get_with(stack: &TestStack, key: &str, path: &str) -> Reply {
    Reply::to(stack.anonymous(Method::GET, path).bearer_auth(key)).await
}

/// A webhook whose receiver refuses everything, saying "try later".
async fn failing_webhook(stack: &TestStack, changes: Value) -> (String, Receiver) {
    let receiver = Receiver::answering(Respond::status(400).body("try later")).await;
    (stack.webhook(&receiver.url(), changes).await, receiver)
}

/// The inner object of a page of the events API.
async fn event_page(stack: &TestStack, query: &str) -> Value {
    stack.get(&format!("{EVENTS}?{query}")).await.expect(200)["response"]["events"].take()
}

async fn event_ids(stack: &TestStack, query: &str) -> Vec<String> {
    texts(&event_page(stack, query).await["events"], "id")
}

/// The string under `field` in each of `items`.
fn texts(items: &Value, field: &str) -> Vec<String> {
    items.as_array().unwrap().iter().map(|item| item[field].as_str().unwrap().to_owned()).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
