//! `POST /config/v1.0/webhooks/transform`.

use serde_json::json;

use super::{TRIAL, Transformed};
use crate::support::TestStack;

#[tokio::test]
async fn a_trial_answers_with_the_result_and_keeps_order_and_digits() {
    let stack = TestStack::start().await;
    let outgoing = "{'path': path + '/' + body.z, 'body': body, 'header': header.put('K', secrets.key)}";
    let question = format!(
        r#"{{"mode": "outgoing", "transform": "{outgoing}",
            "input": {{"body": {{"z": "a b", "n": 123456789012345678901234567890}}, "header": {{"A": ["1"]}}}}}}"#
    );
    let body = r#""body":{"z":"a b","n":123456789012345678901234567890}"#;
    let expected = format!(r#"{{"result":{{{body},"header":{{"A":["1"],"K":"[hidden:key]"}},"path":"/a%20b"}}}}"#);
    assert_eq!(stack.post(TRIAL, question).await.text(), expected);
}

#[tokio::test]
async fn with_a_webhook_it_shows_the_request_and_calls_nothing() {
    let batch = json!({"delivery": {"batch": {"format": "array"}}});
    let hook = Transformed::by("{'body': {'n': body.n}}", batch).await;
    let mut question = json!({"webhookId": hook.id, "input": {"body": {"n": 1}}});
    let request = &hook.stack.post(TRIAL, &question).await.expect(200)["request"];
    assert_eq!([&request["method"], &request["url"], &request["body"]], ["POST", &hook.receiver.url(), r#"[{"n":1}]"#]);

    question["transform"] = json!("{'body': {'m': body.n}}");
    assert_eq!(hook.stack.post(TRIAL, &question).await.expect(200)["request"]["body"], r#"[{"m":1}]"#);
    assert_eq!(hook.receiver.count(), 0);
}

#[tokio::test]
async fn a_bad_trial_says_what_is_wrong() {
    let stack = TestStack::start().await;
    let input = json!({"body": {}});
    for (question, status, cause) in [
        (json!({"transform": "{'body': ", "input": input}), 400, "transform is wrong at line 1, column 10"),
        (json!({"transform": "{'body': body.a}", "input": input}), 400, "fails for this event: body.a is missing"),
        (json!({"transform": "{}", "input": input, "mode": "incoming"}), 400, "not built"),
        (json!({"transform": "{}", "input": {"body": []}}), 400, "input.body must be an object"),
        (json!({"transform": "{}"}), 400, "input is required"),
        (json!({"input": input}), 400, "or webhookId is required"),
        (json!({"transform": "{}", "input": {"body": {"a": "a".repeat(300_000)}}}), 413, "over 256 KiB"),
    ] {
        stack.post(TRIAL, question).await.expect_error(status, cause);
    }
}

#[tokio::test]
async fn the_examples_in_the_docs_give_what_they_say() {
    let page = include_str!("../../../../../docs/transforms.md");
    let section = page.split("\n## ").find(|section| section.starts_with("Examples")).unwrap();
    let event = section.lines().find(|line| line.starts_with('{')).unwrap();
    let rows = section.lines().map(|line| line.split('`').collect::<Vec<_>>());
    let examples: Vec<_> = rows.filter(|cells| cells.len() == 5).map(|cells| (cells[1], cells[3])).collect();
    assert!(examples.len() > 10);

    let hook = Transformed::by("{}", json!({})).await;
    for (outgoing, expected) in examples {
        let (id, outgoing) = (json!(hook.id), json!(outgoing));
        let question = format!(r#"{{"webhookId": {id}, "transform": {outgoing}, "input": {{"body": {event}}}}}"#);
        assert_eq!(hook.stack.post(TRIAL, question).await.expect(200)["request"]["body"], expected, "{outgoing}");
    }
}
