//! One batched call, made through the crate's own interface.

use std::io::Read;
use std::time::Duration;

use flate2::read::GzDecoder;
use serde_json::{Value, json};
use tidings_domain::address::AllowedNetworks;
use tidings_domain::batch::{EventResult, Outgoing, Sent};
use tidings_domain::clock::Clock;
use tidings_domain::ids::EventId;
use tidings_domain::webhook::Webhook;
use tidings_outbound::{CallOptions, Outbound};
use tokio::io::AsyncWriteExt;

use super::send_test;
use super::socket::{SocketServer, read_request};
use crate::support::{Receiver, Respond, TestStack, WEBHOOKS, webhook_config};

/// Sends `count` events in one call to a webhook with these `changes`.
async fn send(url: &str, changes: Value, count: usize) -> (Webhook, Sent) {
    let loopback: AllowedNetworks = "127.0.0.0/8".parse().unwrap();
    let webhook = Webhook::read(&webhook_config(url, changes).to_string(), None, &loopback, 0).unwrap();
    let event =
        |n| Outgoing { id: EventId::parse(&format!("e{n}")).unwrap(), time: 0, body: format!("{{\"n\":{n}}}").into() };
    let events: Vec<_> = (0..count).map(event).collect();
    let outbound = Outbound::new(loopback, None, Clock::system()).unwrap();
    let sent = outbound.send(&webhook, &events, CallOptions::default()).await;
    (webhook, sent)
}

fn batched(batch: Value) -> Value {
    json!({"delivery": {"batch": batch}})
}

fn delivered(sent: &Sent) -> usize {
    sent.events.iter().filter(|result| matches!(result, EventResult::Settled(own) if own.failure.is_none())).count()
}

fn created(count: usize) -> String {
    let item =
        json!({"create": {"_index": "i".repeat(255), "_id": "e".repeat(256), "result": "created", "status": 201}});
    json!({"errors": false, "items": vec![item; count]}).to_string()
}

#[tokio::test]
async fn a_gzipped_batch_is_signed_before_compression_and_what_does_not_fit_is_unsent() {
    let receiver = Receiver::start().await;
    let (webhook, sent) =
        send(&receiver.url(), batched(json!({"format": "lines", "gzip": true, "maxBytes": 16})), 3).await;
    assert_eq!((delivered(&sent), &sent.events[2]), (2, &EventResult::Unsent));

    let request = &receiver.requests()[0];
    let mut body = String::new();
    GzDecoder::new(&request.body[..]).read_to_string(&mut body).unwrap();
    assert_eq!(body, "{\"n\":0}\n{\"n\":1}\n");
    assert_eq!(request.header("content-encoding"), Some("gzip"));
    assert_eq!(request.header("content-type"), Some("application/x-ndjson"));
    assert!(request.id().starts_with("batch_") && request.header("webhook-id") == Some(request.id()));
    let key = standardwebhooks::Webhook::new(&webhook.signing.current()).unwrap();
    key.verify(body.as_bytes(), &request.headers).unwrap();
}

#[tokio::test]
async fn without_the_setting_a_call_holds_one_event_as_it_is() {
    let receiver = Receiver::start().await;
    let (_, sent) = send(&receiver.url(), json!({}), 2).await;
    assert_eq!(sent.events, [EventResult::Settled(sent.call.clone()), EventResult::Unsent]);
    assert_eq!((receiver.requests()[0].id(), receiver.requests()[0].text()), ("e0", r#"{"n":0}"#));
}

#[tokio::test]
async fn the_answer_to_the_largest_batch_is_read_but_an_endless_one_is_not() {
    let receiver = Receiver::answering(Respond::status(200).body(created(10_000))).await;
    let changes = batched(json!({"format": "bulk", "maxEvents": 10_000}));
    assert_eq!(delivered(&send(&receiver.url(), changes.clone(), 10_000).await.1), 10_000);

    let (_, sent) = send(&receiver.url(), changes, 2).await;
    assert_eq!(delivered(&sent), 0);
    assert!(sent.call.failure.unwrap().contains("the most that is read for this batch"));
}

#[tokio::test]
async fn a_slow_answer_is_waited_for_and_one_that_stalls_or_breaks_delivers_nothing() {
    // After half of the answer: a pause longer than an ordinary answer is given, silence, or a closed connection.
    let endings = [
        (Some(1200), 30, None),
        (Some(60_000), 1, Some("answer: did not end")),
        (None, 30, Some("answer: was cut short")),
    ];
    for (pause, timeout, failure) in endings {
        let server = SocketServer::start(move |mut stream| async move {
            read_request(&mut stream).await?;
            let answer = created(2);
            let (first, second) = answer.split_at(answer.len() / 2);
            stream
                .write_all(format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{first}", answer.len()).as_bytes())
                .await?;
            let Some(pause) = pause else { return Ok(()) };
            tokio::time::sleep(Duration::from_millis(pause)).await;
            stream.write_all(second.as_bytes()).await
        })
        .await;
        let changes = json!({"delivery": {"timeoutSeconds": timeout, "batch": {"format": "bulk"}}});
        let (_, sent) = send(&server.url(), changes, 2).await;
        assert_eq!(delivered(&sent), if failure.is_none() { 2 } else { 0 });
        // On a loaded machine the short timeout may pass before the head comes.
        let reason = sent.call.failure.unwrap_or_default();
        assert!(reason.starts_with(failure.unwrap_or_default()) || reason.starts_with("timeout"), "{reason}");
    }
}

#[tokio::test]
async fn expected_status_decides_for_an_array_but_cannot_overrule_an_answer_that_is_read() {
    let receiver = Receiver::answering(Respond::status(400).body(r#"{"code":0}"#)).await;
    for (format, count) in [("array", 2), ("lines", 2), ("splunk", 0), ("bulk", 0), ("otlp", 0)] {
        let changes = json!({"expectedStatus": [200, 400], "delivery": {"batch": {"format": format}}});
        assert_eq!(delivered(&send(&receiver.url(), changes, 2).await.1), count, "{format}");
    }
    receiver.answer(204);
    let changes = json!({"expectedStatus": [200], "delivery": {"batch": {"format": "otlp"}}});
    assert_eq!(delivered(&send(&receiver.url(), changes, 2).await.1), 0);
}

#[tokio::test]
async fn a_test_and_a_pretest_use_the_format_and_read_the_answer() {
    let refusal = json!({"items": [{"create": {"status": 403, "error": {"type": "security_exception", "reason": "no: s3cret-key"}}}]});
    let (stack, receiver) =
        (TestStack::start().await, Receiver::answering(Respond::status(200).body(refusal.to_string())).await);
    let mut changes = batched(json!({"format": "bulk"}));
    changes["headers"] = json!([{"key": "Authorization", "value": "ApiKey s3cret-key"}]);
    let id = stack.webhook(&receiver.url(), changes.clone()).await;

    let report = send_test(&stack, &id).await;
    assert_eq!(report["error"], "status: answered 403 for this event: security_exception: no: [hidden]");
    assert_eq!(report["requestID"], receiver.requests()[0].id());

    receiver.answer(Respond::status(200).body(created(1)));
    let report = stack.post(&format!("{WEBHOOKS}/pretest"), webhook_config(&receiver.url(), changes)).await.expect(200);
    assert_eq!(report["error"], Value::Null);
    assert!(receiver.requests().iter().all(|request| request.text().starts_with(r#"{"create":{"_id":""#)));
}
