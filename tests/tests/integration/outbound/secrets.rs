//! Secrets reach the receiver and nothing else.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::json;

use super::{deliver, oauth_at, send_test, token_endpoint};
use crate::support::{Receiver, Respond, TestStack, WEBHOOKS, merged};

pub fn text_of_files(folder: &Path) -> String {
    let text_of = |path: &Path| match std::fs::read(path) {
        Ok(bytes) => String::from_utf8_lossy(&bytes).into_owned(),
        Err(_) if path.is_dir() => text_of_files(path),
        Err(error) => panic!("{path:?}: {error}"),
    };
    std::fs::read_dir(folder).unwrap().map(|entry| text_of(&entry.unwrap().path())).collect()
}

#[tokio::test]
async fn no_secret_is_in_an_answer_a_log_a_queue_or_the_data_folder_though_the_receiver_echoes_them() {
    let (stack, receiver, endpoint) = (TestStack::start().await, Receiver::start().await, token_endpoint().await);
    receiver.script(|request| {
        let echo = format!("you sent {:?} and {:?}", request.header("authorization"), request.header("x-key"));
        Respond::status(500).header("x-echo", &echo).body(echo)
    });
    let mut ids = Vec::new();
    for settings in [
        json!({"authentication": {"basic": {"username": "u", "password": "basic-s3cret"}}}),
        json!({"authentication": {"header": {"values": [{"key": "X-Key", "value": "header-s3cret"}]}}}),
        json!({"headers": [{"key": "AUTHORIZATION", "value": "Token custom-s3cret"}]}),
        json!({"urls": [receiver.url().replace("://", "://u:url-s3cret@")]}),
        oauth_at(&endpoint.url()),
    ] {
        ids.push(stack.webhook(&receiver.url(), merged(settings, json!({"delivery": {"retrySchedule": [600]}}))).await);
    }

    deliver(&stack, "visible-id").await;
    let queued = format!("{:?}", (stack.peek("DeliveryQueue").await.unwrap(), stack.peek("SlowQueue").await.unwrap()));
    stack.drain().await;
    let mut answers = stack.get(WEBHOOKS).await.text();
    let mut secrets = vec![STANDARD.encode("u:basic-s3cret"), STANDARD.encode("u:url-s3cret"), "token-1".into()];
    for id in &ids {
        answers += &format!("{}{}", send_test(&stack, id).await, stack.flush(id).await);
        for route in ["", "/attempts", "/deadletters", "/health", "/stats"] {
            answers += &stack.get(&format!("{WEBHOOKS}/{id}{route}")).await.expect(200).to_string();
        }
    }
    let sent = format!("{:?}", receiver.requests());
    assert!(secrets.iter().all(|secret| sent.contains(secret)) && sent.contains("header-s3cret"), "{sent}");
    assert!(answers.contains("you sent") && answers.contains("[hidden]"));

    secrets.push("s3cret".into());
    for id in &ids {
        let key = stack.get(&format!("{WEBHOOKS}/{id}/secret")).await.expect(200)["key"].take();
        secrets.push(key.as_str().unwrap().replace("whsec_", ""));
    }
    let stored = text_of_files(&stack.options().data);
    for (place, text) in [("answers", answers), ("logs", stack.logs()), ("queues", queued), ("data folder", stored)] {
        assert!(text.contains("visible-id"), "the {place} were not really read");
        for secret in &secrets {
            assert!(!text.contains(secret), "{secret} is in the {place}");
        }
    }
}

#[tokio::test]
async fn a_token_endpoint_that_echoes_the_client_secret_is_not_quoted() {
    let (stack, receiver, endpoint) = (TestStack::start().await, Receiver::start().await, Receiver::start().await);
    endpoint.script(|request| Respond::status(400).body(json!({"error": request.text()}).to_string()));
    let id = stack.webhook(&receiver.url(), oauth_at(&endpoint.url())).await;
    let report = send_test(&stack, &id).await;
    assert_eq!(report["error"], "token: the OAuth token endpoint answered 400 Bad Request");
    assert!(!report.to_string().contains("s3cret"), "{report}");
}

/// Searching the data folder cannot tell encryption from compression. This can.
#[tokio::test]
async fn secrets_are_read_back_after_a_restart_but_only_with_the_encryption_key() {
    let (mut stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let header = json!({"headers": [{"key": "X-Key", "value": "s3cret", "sensitive": true}]});
    let id = stack.webhook(&receiver.url(), header).await;
    stack.restart_with(|_| {}).await;
    deliver(&stack, "e1").await;
    assert_eq!(receiver.requests()[0].header("x-key"), Some("s3cret"));

    stack.restart_with(|options| std::fs::write(options.data.join("encryption-key"), "x".repeat(64)).unwrap()).await;
    assert!(stack.get(&format!("{WEBHOOKS}/{id}/secret")).await.status >= 500);
}
