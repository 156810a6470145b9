//! `POST /match`.

use serde_json::{Value, json};

use super::event_ids;
use crate::support::{Receiver, TestStack};

const MATCH: &str = "/config/v1.0/webhooks/match";

fn interests() -> Value {
    json!([
        {"name": "Local logins", "clauses": [
            {"key": "event_type", "value": "authentication", "operation": "include"},
            {"key": "data.subtype", "value": "federation", "operation": "exclude"}]},
        {"name": "Failures", "clauses": [{"key": "data.result", "value": "failure", "operation": "include"}]},
    ])
}

/// `found` and `passed` of each clause of each interest.
fn verdicts(explanation: &Value) -> Value {
    let of_clause = |clause: &Value| json!([clause["found"], clause["passed"]]);
    let of_interest =
        |interest: &Value| interest["clauses"].as_array().unwrap().iter().map(of_clause).collect::<Value>();
    explanation["interests"].as_array().unwrap().iter().map(of_interest).collect()
}

#[tokio::test]
async fn match_explains_each_clause_and_names_the_first_matching_interest() {
    let stack = TestStack::start().await;
    let explain = async |data: Value| {
        let event = json!({"event_type": "authentication", "data": data});
        stack.post(MATCH, json!({"event": event, "interests": interests()})).await.expect(200)
    };
    let federated = explain(json!({"subtype": "federation"})).await;
    assert_eq!((&federated["matched"], &federated["interest"]), (&json!(false), &Value::Null));
    assert_eq!(verdicts(&federated), json!([[[true, true], [true, false]], [[false, false]]]));

    let both = explain(json!({"result": "failure"})).await;
    assert_eq!((&both["matched"], &both["interest"]), (&json!(true), &json!("Local logins")));
    assert_eq!(verdicts(&both), json!([[[true, true], [false, true]], [[true, true]]]));
}

#[tokio::test]
async fn match_uses_a_saved_webhook_and_neither_delivers_nor_stores() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let id = stack.webhook(&receiver.url(), json!({"notification": {"interests": interests()}})).await;
    let request = json!({"event": {"id": "e1", "data": {"result": "failure"}}, "webhookId": id});
    assert_eq!(stack.post(MATCH, &request).await.expect(200)["interest"], "Failures");
    stack.settle().await;
    assert_eq!((receiver.count(), event_ids(&stack, "").await.len()), (0, 0));

    stack.change_webhook(&id, json!({"notification": {"enabled": false}})).await;
    assert!(stack.post(MATCH, &request).await.expect(200)["note"].as_str().unwrap().contains("disabled"));
}

#[tokio::test]
async fn a_bad_request_to_match_names_the_field() {
    let stack = TestStack::start().await;
    let bad_operation = json!([{"name": "i", "clauses": [{"key": "a", "value": "b", "operation": "contain"}]}]);
    let cases = [
        (json!({"interests": []}), 400, "event is required"),
        (json!({"event": "{}", "interests": []}), 400, "event must be an object"),
        (json!({"event": {}}), 400, "interests or webhookId"),
        (json!({"event": {}, "interests": [], "webhookId": "a"}), 400, "cannot go with"),
        (json!({"event": {}, "interests": bad_operation}), 400, "interests[0].clauses[0].operation"),
        (json!({"event": {}, "interests": [{"name": "x".repeat(128 << 10)}]}), 400, "128 KiB"),
        (json!({"event": {"a": "x".repeat(256 << 10)}, "interests": []}), 413, "256 KiB"),
        (json!({"event": {}, "webhookId": "siem"}), 404, "siem"),
    ];
    for (body, status, cause) in cases {
        stack.post(MATCH, body).await.expect_error(status, cause);
    }
}
