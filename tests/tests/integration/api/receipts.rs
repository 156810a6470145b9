//! What a publisher is told of reused ids and doubtful times, and the order of the ids that Tidings makes.

use serde_json::{Value, json};

use crate::support::{EVENTS, TestStack};

/// The value of `field` in each receipt.
fn column(answer: &Value, field: &str) -> Value {
    answer["events"].as_array().unwrap().iter().map(|receipt| receipt[field].clone()).collect()
}

#[tokio::test]
async fn a_duplicate_is_a_conflict_only_if_the_published_bytes_differ() {
    let stack = TestStack::start().await;
    let cases = [
        (r#"{"id":"ID","a":1}"#, r#"{"id":"ID","a":1}"#, false),
        (r#"{"id":"ID","a":1}"#, r#"{"id":"ID","a":2}"#, true),
        (r#"{"id":"ID","a":1}"#, r#"{"id":"ID", "a":1}"#, true),
        (r#"{"id":"ID","indexed_at":5}"#, r#"{"id":"ID","indexed_at":5}"#, false),
        (r#"{"id":"ID","time":"soon"}"#, r#"{"id":"ID","time":"soon"}"#, false),
        (r#"{"time":1700000000000,"id":"ID"}"#, r#"{"time":1700000000000,"id":"ID"}"#, false),
        (r#"{"time":1700000000000,"id":"ID"}"#, r#"{"time":1700000000001,"id":"ID"}"#, true),
        (r#"{"time":1700000000000,"id":"ID"}"#, r#"{"id":"ID"}"#, true),
        (r#"{"id":"ID"}"#, r#"{"time":1700000000000,"id":"ID"}"#, true),
    ];
    for (number, (first, second, conflicts)) in cases.into_iter().enumerate() {
        let expected = if conflicts { json!(true) } else { Value::Null };
        let with_id = |event: &str, way: &str| event.replace("ID", &format!("{way}{number}"));
        stack.publish(with_id(first, "apart").as_str()).await;
        stack.advance(std::time::Duration::from_secs(1));
        let apart = stack.publish(with_id(second, "apart").as_str()).await;
        assert_eq!(
            (&apart["duplicates"], column(&apart, "conflict")),
            (&json!(1), json!([expected])),
            "{first} {second}"
        );

        let together = stack.publish(with_id(&format!("[{first},{second},{first}]"), "together").as_str()).await;
        assert_eq!(column(&together, "conflict"), json!([null, expected, null]), "{first} {second}");
    }
}

#[tokio::test]
async fn a_time_in_doubt_gets_a_warning_and_others_are_filed_under_their_instant() {
    let stack = TestStack::start().await;
    let times = json!([1_766_484_000_000_000_u64, "1766484000000000000", "2025-12-23 10:00:00", "Tuesday", null]);
    let mut events: Vec<Value> = times.as_array().unwrap().iter().map(|time| json!({"time": time})).collect();
    events.push(json!({}));

    let warnings = column(&stack.publish(Value::from(events)).await, "warning");

    let says = |index: usize, words: &str| warnings[index].as_str().is_some_and(|warning| warning.contains(words));
    assert!(says(2, "taken as UTC") && says(3, "cannot be read") && says(4, "cannot be read"), "{warnings}");
    assert!([0, 1, 5].iter().all(|&index| warnings[index].is_null()), "{warnings}");
    let found = stack.get(&format!("{EVENTS}?from=1766484000000&to=1766484000000")).await.expect(200);
    assert_eq!(found["response"]["events"]["events"].as_array().unwrap().len(), 3);
}

#[tokio::test]
async fn events_without_id_or_time_come_back_in_publishing_order() {
    let stack = TestStack::start().await;
    for first in [0, 30] {
        let answer = stack.publish((first..first + 30).map(|n| json!({"n": n})).collect::<Value>()).await;
        assert!(!column(&answer, "id").to_string().contains('.'));
    }
    let found = stack.get(&format!("{EVENTS}?sort_order=asc&size=100")).await.expect(200);
    assert_eq!(column(&found["response"]["events"], "n"), (0..60).collect::<Value>());
}
