//! The call to a receiver: who is called, with what proof, and what is made of the answer.

mod answers;
mod authentication;
mod batches;
mod breaker;
mod certificates;
mod guard;
mod jwt;
mod mtls;
mod oauth;
mod retries;
mod secrets;
mod sensitive_urls;
mod signatures;
mod socket;
mod tls;
mod transforms;
mod wire;

use std::net::Ipv4Addr;
use std::sync::Arc;

use serde_json::{Value, json};
use tidings_infra::Resolver;

use crate::support::{Receiver, Respond, TestStack, WEBHOOKS};

/// Publishes one event and waits until its first attempt is over.
async fn deliver(stack: &TestStack, event_id: &str) {
    stack.publish_ids([event_id]).await;
    stack.settle().await;
}

/// The reasons of a webhook's dead letters, oldest first.
async fn reasons(stack: &TestStack, id: &str) -> Vec<String> {
    stack.dead_letters(id).await.iter().map(|letter| letter["reason"].as_str().unwrap().to_owned()).collect()
}

/// Asserts that the webhook has one dead letter, whose reason is named `name` and mentions `detail`.
async fn assert_failed(stack: &TestStack, id: &str, name: &str, detail: &str) {
    let reasons = reasons(stack, id).await;
    let is_expected = |reason: &String| reason.starts_with(&format!("{name}: ")) && reason.contains(detail);
    assert!(reasons.len() == 1 && reasons.iter().all(is_expected), "expected {name}, {detail:?} in {reasons:?}");
}

/// A webhook's attempt log, newest first.
async fn attempts(stack: &TestStack, id: &str) -> Vec<Value> {
    stack.get(&format!("{WEBHOOKS}/{id}/attempts")).await.expect(200)["attempts"].as_array().unwrap().clone()
}

async fn send_test(stack: &TestStack, id: &str) -> Value {
    stack.post(&format!("{WEBHOOKS}/{id}/test"), "").await.expect(200)
}

/// The part of a configuration that makes a webhook fetch its tokens from `token_endpoint`.
fn oauth_at(token_endpoint: &str) -> Value {
    json!({"authentication": {"type": "oauth", "oauth":
        {"client_id": "tidings", "client_secret": "client-s3cret", "token_endpoint": token_endpoint}}})
}

/// A token endpoint that gives out `token-1`, `token-2` and so on, each good for ten minutes.
async fn token_endpoint() -> Receiver {
    let endpoint = Receiver::start().await;
    let mut issued = 0;
    endpoint.script(move |_| {
        issued += 1;
        token_answer(issued)
    });
    endpoint
}

fn token_answer(number: u32) -> Respond {
    let answer = json!({"access_token": format!("token-{number}"), "token_type": "bearer", "expires_in": 600});
    Respond::status(200).body(answer.to_string())
}

/// The `Authorization` header of each request so far.
fn authorizations(receiver: &Receiver) -> Vec<String> {
    receiver.requests().iter().map(|request| request.header("authorization").unwrap_or_default().to_owned()).collect()
}

/// Stands in for DNS: every name is 127.0.0.1.
fn to_loopback() -> Resolver {
    Arc::new(|_| Ok(vec![Ipv4Addr::LOCALHOST.into()]))
}
