//! Reading and deleting dead letters, and finding their events.

use std::time::Duration;

use serde_json::{Value, json};
use tidings_infra::{Answer, Hook};

use super::{LONG_AGO, event_ids, failing_webhook, texts};
use crate::support::{EVENTS, Receiver, TestStack, WEBHOOKS};

/// A stack where `events` have become dead letters, and the path of those.
async fn with_letters(events: Value) -> (TestStack, String, Receiver) {
    let stack = TestStack::start().await;
    let (id, receiver) = failing_webhook(&stack, json!({})).await;
    stack.publish(events).await;
    stack.settle().await;
    (stack, format!("{WEBHOOKS}/{id}/deadletters"), receiver)
}

async fn waiting(stack: &TestStack, letters: &str) -> Vec<String> {
    texts(&stack.get(letters).await.expect(200)["events"], "eventId")
}

#[tokio::test]
async fn a_letters_id_and_a_span_of_letters_times_find_their_events() {
    let events = json!([
        {"id": 1, "time": LONG_AGO}, {"id": "2", "time": LONG_AGO / 1000 + 5}, {"id": "3", "time": "2023-11-15T00:00:00Z"},
        {"id": "4", "time": "some day"}, {"id": "5"},
    ]);
    let (stack, letters, _receiver) = with_letters(events).await;
    let page = stack.get(&letters).await.expect(200);
    let mut times = Vec::new();
    for letter in page["events"].as_array().unwrap() {
        let (id, time) = (letter["eventId"].as_str().unwrap(), letter["time"].as_i64().unwrap());
        let event = stack.get(&format!("{EVENTS}/{id}")).await.expect(200);
        assert_eq!(event["id"].to_string().trim_matches('"'), id);
        assert!(
            super::event_page(&stack, &format!("from={time}&to={time}")).await["events"]
                .as_array()
                .unwrap()
                .contains(&event)
        );
        times.push(time);
    }
    times.sort();
    assert_eq!(
        event_ids(&stack, &format!("from={}&to={}&sort_order=asc", times[1], times[4])).await,
        ["2", "3", "4", "5"]
    );
}

#[tokio::test]
async fn a_letter_is_read_and_deleted_by_path_or_by_parameter() {
    let (stack, letters, _receiver) =
        with_letters(json!([{"id": "e1"}, {"id": "count"}, {"id": "a/b"}, {"id": "kept"}])).await;
    for (id, rest) in [("e1", "/e1"), ("count", "?eventId=count"), ("a/b", "/?eventId=a%2Fb")] {
        let path = format!("{letters}{rest}");
        let letter = stack.get(&path).await.expect(200);
        assert_eq!((&letter["eventId"], &letter["attempts"]), (&json!(id), &json!(1)));
        assert!(letters.contains(letter["webhookId"].as_str().unwrap()));
        stack.delete(&path).await.expect(204);
        stack.get(&path).await.expect_error(404, id);
        stack.delete(&path).await.expect_error(404, id);
    }
    assert_eq!(waiting(&stack, &letters).await, ["kept"]);
    let count = stack.get(&format!("{letters}/count")).await.expect(200);
    assert_eq!((&count["count"], count.get("atLeast")), (&json!(1), None));
}

#[tokio::test]
async fn before_ms_is_an_instant_or_an_age() {
    let (stack, letters, _receiver) = with_letters(json!({"id": "oldest"})).await;
    let after_oldest = stack.clock().now() + 1;
    for id in ["older", "newest"] {
        stack.advance(Duration::from_secs(3600));
        stack.publish_ids([id]).await;
        stack.settle().await;
    }
    for (before, left) in [(after_oldest, &["older", "newest"][..]), (1_800_000, &["newest"]), (0, &[])] {
        assert_eq!(stack.delete(&format!("{letters}?beforeMs={before}")).await.expect(200)["count"], 1);
        assert_eq!(waiting(&stack, &letters).await, left);
    }
}

#[tokio::test]
async fn an_unclear_deletion_deletes_nothing() {
    let (stack, letters, _receiver) = with_letters(json!({"id": "e1"})).await;
    for query in ["", "/", "?eventId=", "?beforeMs=-1", "?beforeMs=1h", "?beforeMs=0&eventId=e1", "?before=0"] {
        stack.delete(&format!("{letters}{query}")).await.expect_error(400, "`beforeMs`");
    }
    assert_eq!(waiting(&stack, &letters).await, ["e1"]);
}

/// A query with no limit makes the local stack load a whole partition, which among a million letters times out.
#[tokio::test]
async fn letters_are_counted_by_queries_that_have_a_limit() {
    let hook = Hook::new(|call, next| async move {
        let is_unbounded = call.operation == "Query" && call.json()["Limit"].is_null();
        Ok(if is_unbounded { Answer::error(400, "ValidationException", "no limit") } else { next.run(&call).await })
    });
    let stack = TestStack::with(|options| options.hook = Some(hook)).await;
    let (id, _receiver) = failing_webhook(&stack, json!({})).await;
    stack.publish_ids(["a", "b", "c"]).await;
    stack.settle().await;

    assert_eq!(stack.get(&format!("{WEBHOOKS}/{id}/deadletters/count")).await.expect(200)["count"], 3);
}
