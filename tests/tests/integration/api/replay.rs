//! Replaying stored events to one webhook.

use serde_json::{Value, json};
use tidings_domain::clock::rfc3339;

use super::LONG_AGO;
use crate::support::{EVENTS, Receiver, TestStack, WEBHOOKS};

/// A webhook for `sso` events, made after `events` were published, and the path that replays to it.
async fn late_webhook(stack: &TestStack, events: impl IntoIterator<Item = Value>) -> (String, Receiver) {
    for body in events {
        stack.publish(body).await;
    }
    let receiver = Receiver::start().await;
    let interest = json!({"name": "SSO", "clauses": [{"key": "event_type", "value": "sso", "operation": "include"}]});
    let id = stack.webhook(&receiver.url(), json!({"notification": {"interests": [interest]}})).await;
    (format!("{WEBHOOKS}/{id}/replay"), receiver)
}

fn event(id: impl ToString, offset: i64, event_type: &str) -> Value {
    json!({"id": id.to_string(), "time": LONG_AGO + offset, "event_type": event_type})
}

#[tokio::test]
async fn replay_by_id_sends_the_matching_events_unchanged_and_to_no_one_else() {
    let stack = TestStack::start().await;
    let (replay, receiver) =
        late_webhook(&stack, [event("a", 0, "sso"), event("b", 0, "token"), event(7, 0, "sso")]).await;
    let bystander = Receiver::start().await;
    stack.webhook(&bystander.url(), json!({})).await;

    let answer = stack.post(&replay, json!({"eventIds": ["a", "b", 7, "a", "never"]})).await.expect(200);
    assert_eq!(answer, json!({"queued": 2, "missing": ["never"]}));
    stack.settle().await;
    assert_eq!((receiver.ids(), bystander.count()), (vec!["7".to_owned(), "a".to_owned()], 0));
    for request in receiver.requests() {
        assert_eq!(request.body, stack.get(&format!("{EVENTS}/{}", request.id())).await.body);
    }
}

#[tokio::test]
async fn replay_of_a_span_includes_both_ends() {
    let stack = TestStack::start().await;
    let (replay, receiver) =
        late_webhook(&stack, (0..5).map(|n| event(n, n, if n == 2 { "token" } else { "sso" }))).await;
    let answer = stack.post(&replay, json!({"from": rfc3339(LONG_AGO + 1), "to": LONG_AGO + 3})).await.expect(200);
    assert_eq!(answer, json!({"queued": 2}));
    stack.settle().await;
    assert_eq!(receiver.ids(), ["1", "3"]);
}

#[tokio::test]
async fn a_long_replay_goes_on_from_its_cursor_without_gap_or_repeat() {
    let stack = TestStack::start().await;
    let ids: Vec<_> = (10..35).map(|n| format!("e#{n}")).collect();
    let large = |id| json!({"id": id, "time": LONG_AGO, "event_type": "sso", "padding": "x".repeat(200 << 10)});
    let (replay, receiver) = late_webhook(&stack, ids.iter().map(large)).await;

    let first = stack.post(&replay, json!({"from": LONG_AGO})).await.expect(200);
    assert!(first["nextCursor"].is_string(), "{first}");
    let second = stack.post(&replay, json!({"from": LONG_AGO, "cursor": first["nextCursor"]})).await.expect(200);
    assert_eq!(second, json!({"queued": 25 - first["queued"].as_u64().unwrap()}));
    stack.settle().await;
    assert_eq!(receiver.ids(), ids);
}

#[tokio::test]
async fn a_bad_replay_names_the_field_and_sends_nothing() {
    let stack = TestStack::start().await;
    let (replay, receiver) = late_webhook(&stack, [event("a", 0, "sso")]).await;
    let cases = [
        (json!({}), "from or eventIds"),
        (json!({"eventIds": ["a", "a b"]}), "eventIds[1]"),
        (json!({"eventIds": vec!["a"; 1001]}), "1000"),
        (json!({"eventIds": ["a"], "from": 0}), "from cannot go with"),
        (json!({"from": "Monday"}), "from must be"),
        (json!({"from": 2, "to": 1}), "later than"),
        (json!({"from": 0, "cursor": "abc"}), "cursor must be"),
    ];
    for (body, cause) in cases {
        stack.post(&replay, body).await.expect_error(400, cause);
    }
    let id = replay.split('/').nth_back(1).unwrap();
    stack.change_webhook(id, json!({"notification": {"enabled": false}})).await;
    stack.post(&replay, json!({"eventIds": ["a"]})).await.expect_error(409, "notification.enabled");
    stack.settle().await;
    assert_eq!((receiver.count(), stack.dead_letters(id).await.len()), (0, 0));
}
