//! A caller with a token gets IBM's shapes, and one with a key gets ours.

use reqwest::Method;
use serde_json::{Value, json};

use super::token;
use crate::support::{Receiver, Reply, Respond, TestStack, WEBHOOKS, webhook_config};

async fn by_token(stack: &TestStack, method: Method, path: &str, body: String) -> Value {
    let token = token(stack, "admin", stack.admin_key()).await;
    let reply = Reply::to(stack.anonymous(method, path).bearer_auth(token).body(body)).await;
    assert!(!reply.text().contains("null"), "{}", reply.text());
    reply.expect(200)
}

#[tokio::test]
async fn a_tests_error_body_and_headers_take_ibms_shapes_for_a_token() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let test = format!("{WEBHOOKS}/{}/test", stack.webhook(&receiver.url(), json!({})).await);
    let pretest = (format!("{WEBHOOKS}/pretest"), webhook_config(&receiver.url(), json!({})).to_string());
    let answers = [
        (200, r#"{"ok":true}"#, json!({"ok": true})),
        (200, "", json!({})),
        (500, "[1]", json!({"text": "[1]"})),
        (500, "broken", json!({"text": "broken"})),
    ];
    for (status, text, object) in answers {
        receiver.answer(Respond::status(status).header("x-list", "a, b").header("x-list", "c").body(text));
        for (method, path, body) in [(Method::GET, &test, ""), (Method::POST, &pretest.0, pretest.1.as_str())] {
            let report = by_token(&stack, method, path, body.into()).await;
            assert_eq!((&report["statusCode"], &report["responseBody"]), (&json!(status), &object));
            assert_eq!(report["responseHeaders"]["x-list"], json!(["a, b", "c"]));
            assert_eq!(report["error"]["messageId"].is_string(), status == 500);
            assert_eq!(
                report["error"]["messageDescription"].as_str().is_some_and(|it| it.contains("500")),
                status == 500
            );
        }
        let report = stack.get(&test).await.expect(200);
        assert_eq!((&report["responseBody"], &report["responseHeaders"]["x-list"]), (&json!(text), &json!("a, b, c")));
        assert_eq!(report["error"].is_string(), status == 500);
    }
}

#[tokio::test]
async fn a_urls_last_failure_is_an_object_for_a_token_and_a_date_for_a_key() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(500).await);
    let url = receiver.url();
    let path = format!("{WEBHOOKS}/{}/stats", stack.webhook(&url, json!({})).await);
    assert_eq!(by_token(&stack, Method::GET, &path, String::new()).await["urls"][&url].get("lastFailure"), None);

    stack.publish_ids(["e1"]).await;
    stack.settle().await;
    let ours = stack.get(&path).await.expect(200);
    assert!(ours["urls"][&url]["lastFailure"].is_string() && ours.get("lastSuccess") == Some(&Value::Null));
    let failure = by_token(&stack, Method::GET, &path, String::new()).await["urls"][&url]["lastFailure"].take();
    assert_eq!(failure, json!({"id": "e1", "message": ours["lastFailure"]["message"], "url": url}));
}

#[tokio::test]
async fn the_one_purpose_is_notifications() {
    let purposes = TestStack::start().await.get(&format!("{WEBHOOKS}/purposes")).await.expect(200)["purposes"].take();
    assert_eq!((purposes.as_array().unwrap().len(), &purposes[0]["id"]), (1, &json!("notifications")));
    assert!(purposes[0]["name"].is_string() && purposes[0]["description"].is_string());
}
