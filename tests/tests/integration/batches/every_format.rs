//! What holds whatever the format.

use serde_json::{Value, json};
use standardwebhooks::Webhook as Verifier;

use super::mocks::{Mock, State, plain_body};
use super::{FORMATS, batched, deliver, ids, letters};
use crate::support::{TestStack, WEBHOOKS};

/// A stack with a mock and a webhook for each format.
async fn start(changes: Value) -> (TestStack, Vec<(&'static str, Mock, String)>) {
    let (stack, mut webhooks) = (TestStack::start().await, Vec::new());
    for format in FORMATS {
        let mock = Mock::start(format).await;
        let id = stack.webhook(&mock.url(), batched(format, changes.clone())).await;
        webhooks.push((format, mock, id));
    }
    (stack, webhooks)
}

#[tokio::test]
async fn events_arrive_once_in_signed_gzipped_calls_within_both_limits() {
    let (stack, webhooks) =
        start(json!({"delivery": {"batch": {"gzip": true, "maxEvents": 20, "maxBytes": 3000}}})).await;
    deliver(&stack, 100, &[]).await;
    for (format, mock, id) in &webhooks {
        assert_eq!(mock.taken(), ids(0..100), "{format}");
        assert!((5..=20).contains(&mock.count()), "{format}: {} calls", mock.count());
        let secret = stack.get(&format!("{WEBHOOKS}/{id}/secret")).await.expect(200);
        let verifier = Verifier::new(secret["key"].as_str().unwrap()).unwrap();
        for request in mock.requests() {
            let body = plain_body(&request);
            assert!(request.body.len() < body.len() && body.len() <= 3000 && body.matches("PIN-").count() <= 20);
            verifier.verify(body.as_bytes(), &request.headers).unwrap();
        }
    }
}

#[tokio::test]
async fn only_refused_events_become_dead_letters_and_a_run_redelivers_them_flagged_in_one_call() {
    let (stack, webhooks) = start(json!({})).await;
    let bad = [0, 17, 18, 59];
    deliver(&stack, 60, &bad).await;
    for (format, mock, id) in &webhooks {
        let mut taken = mock.taken();
        // OTLP keeps the good part of a call without saying which part that is.
        if *format == "otlp" {
            taken.dedup();
        }
        assert_eq!(taken, ids((0..60).filter(|number| !bad.contains(number))), "{format}");
        let (letter_ids, reasons) = letters(&stack, id).await;
        assert_eq!(letter_ids, ids(bad), "{format}");
        assert!(reasons.iter().all(|reason| !reason.contains("PIN-") && !reason.contains("in doubt")), "{reasons:?}");

        *mock.state.lock() = State { takes_all: true, ..Default::default() };
        let calls_before = mock.count();
        assert_eq!(stack.flush(id).await["status"], "completed", "{format}");
        assert_eq!((mock.taken(), mock.count() - calls_before), (ids(bad), 1), "{format}");
        assert!(mock.state.lock().taken.iter().all(|event| event["deadletter"] == true));
    }
    assert!(!stack.logs().contains("PIN-"));
}

#[tokio::test]
async fn a_run_that_skips_refused_letters_delivers_the_others_of_their_batch() {
    let (stack, webhooks) = start(json!({"notification": {"deadletters": {"skipRefused": true}}})).await;
    webhooks.iter().for_each(|(_, mock, _)| mock.state.lock().interruptions = vec![503.into()]);
    deliver(&stack, 30, &[3, 20]).await;
    for (format, _, id) in &webhooks {
        assert_eq!(letters(&stack, id).await.0, ids(0..30), "{format}");
        let run = stack.flush(id).await;
        assert_eq!((&run["status"], &run["refused"]), (&json!("completed"), &json!(2)), "{format}");
        assert_eq!(letters(&stack, id).await.0, ids([3, 20]), "{format}");
    }
}

#[tokio::test]
async fn an_outage_is_retried_under_the_same_batch_id() {
    let (stack, webhooks) = start(json!({"delivery": {"retrySchedule": [5, 5, 5]}})).await;
    webhooks.iter().for_each(|(_, mock, _)| mock.state.lock().interruptions = vec![429.into(), 500.into(), 503.into()]);
    deliver(&stack, 10, &[]).await;
    for (format, mock, _) in &webhooks {
        assert_eq!(mock.taken(), ids(0..10), "{format}");
        assert_eq!(mock.ids(), vec![mock.ids()[0].clone(); 4], "{format}");
    }
}

#[tokio::test]
async fn a_batch_that_is_too_large_is_split_without_using_an_attempt() {
    let (stack, webhooks) = start(json!({})).await;
    webhooks.iter().for_each(|(_, mock, _)| mock.state.lock().most_bytes = Some(2000));
    deliver(&stack, 50, &[]).await;
    for (format, mock, _) in &webhooks {
        assert_eq!((mock.taken(), mock.requests()[0].answered), (ids(0..50), 413), "{format}");
    }
}

#[tokio::test]
async fn a_replay_uses_the_format() {
    let (stack, webhooks) = start(json!({})).await;
    deliver(&stack, 5, &[]).await;
    for (format, mock, id) in &webhooks {
        mock.state.lock().taken.clear();
        stack.post(&format!("{WEBHOOKS}/{id}/replay"), json!({"eventIds": ids(1..4)})).await.expect(200);
        stack.drain().await;
        assert_eq!((mock.taken(), mock.count()), (ids(1..4), 2), "{format}");
    }
}
