//! A transform's secrets reach its receiver, and nothing else.

use serde_json::{Value, json};

use super::{TRIAL, Transformed};
use crate::support::{Receiver, Respond, merged};

const SECRET: &str = "k3y/of+the=receiver";

async fn with_secret(outgoing: &str) -> Transformed {
    Transformed::by(outgoing, json!({"transform": {"secrets": {"key": SECRET}}})).await
}

/// Everything that the API and the logs show after the receiver has echoed a delivery and a test.
async fn shown_after_echoes(hook: &Transformed) -> String {
    hook.receiver.script(|request| {
        let echo = format!("no good: {} {}", request.path, request.text());
        Respond::status(400).header("x-echo", &echo).body(echo)
    });
    hook.deliver(json!({"id": "e1"})).await;
    let mut shown = hook.stack.post(&hook.path("/test"), "").await.text();
    shown += &hook.stack.post(TRIAL, json!({"webhookId": hook.id, "input": {"body": {}}})).await.text();
    for rest in ["", "/attempts", "/deadletters", "/stats", "/health"] {
        shown += &hook.stack.get(&hook.path(rest)).await.expect(200).to_string();
    }
    shown + &hook.stack.logs()
}

#[tokio::test]
async fn a_secret_that_is_sent_as_it_is_is_cut_out_of_the_receivers_answer() {
    let hook = with_secret("{'body': [secrets.key], 'path': '/' + secrets.key, 'query': {'k': secrets.key}}").await;
    let shown = shown_after_echoes(&hook).await;
    assert_eq!(hook.receiver.requests()[0].json(), json!([SECRET]));
    assert!(shown.contains("no good: /[hidden]?k=[hidden]") && !shown.contains("k3y"), "{shown}");
}

#[tokio::test]
async fn a_secret_that_is_encoded_or_sliced_hides_the_whole_answer() {
    for (expression, sent) in [("base64.encode(secrets.key)", "azN5L29m"), ("secrets.key.substring(1, 9)", "3y/of+th")]
    {
        let hook = with_secret(&format!("{{'body': {expression}}}")).await;
        let shown = shown_after_echoes(&hook).await;
        assert!(hook.receiver.requests()[0].text().starts_with(sent));
        assert!(!shown.contains(sent) && !shown.contains("no good") && shown.contains("400"), "{shown}");
    }
}

#[tokio::test]
async fn secrets_are_kept_when_left_out_but_not_for_a_new_origin() {
    let hook = with_secret("{'body': secrets}").await;
    let (stack, path) = (&hook.stack, &hook.path(""));
    let saved = stack.get(path).await.expect(200);
    assert_eq!(saved["transform"], json!({"outgoing": "{'body': secrets}", "secrets": {"key": null}}));
    let with = |secrets: Value| {
        merged(
            merged(saved.clone(), json!({"transform": {"secrets": null}})),
            json!({"transform": {"secrets": secrets}}),
        )
    };
    for (secrets, expected) in [
        (json!({"key": null}), json!({"key": SECRET})),
        (Value::Null, json!({"key": SECRET})),
        (json!({"other": "2"}), json!({"key": SECRET, "other": "2"})),
        (json!({"other": ""}), json!({"key": SECRET})),
    ] {
        stack.put(path, with(secrets)).await.expect(200);
        stack.post(&hook.path("/test"), "").await.expect(200);
        assert_eq!(hook.receiver.requests().pop().unwrap().json(), expected);
    }
    stack.put(path, with(json!({"unknown": null}))).await.expect_error(400, "has no saved value");

    let elsewhere = json!({"urls": [Receiver::start().await.url()]});
    for kept in [json!({"key": null}), Value::Null] {
        let moved = merged(with(kept), elsewhere.clone());
        stack.put(path, moved).await.expect_error(400, "transform.secrets.key must be given again");
    }
    stack.put(path, merged(with(json!({"key": "new"})), elsewhere)).await.expect(200);
}

#[tokio::test]
async fn a_trial_shows_neither_a_sensitive_url_nor_a_credential() {
    let settings = json!({
        "urls": ["http://127.0.0.1:9/t0ken-in-path?sig=t0ken"], "sensitiveUrls": true,
        "headers": [{"key": "X-Key", "value": "t0ken", "sensitive": true}],
        "authentication": {"type": "basic", "basic": {"username": "u", "password": "t0ken"}},
    });
    let hook = Transformed::by("{'body': [path, header], 'path': path + '/x'}", settings).await;
    let trial = hook.stack.post(TRIAL, json!({"webhookId": hook.id, "input": {"body": {}}})).await.expect(200);
    assert_eq!(trial["request"]["url"], "http://127.0.0.1:9/[hidden]/x");
    let hidden = trial["request"]["headers"].as_array().unwrap().iter().filter(|header| header["value"] == "[hidden]");
    assert_eq!(hidden.count(), 2);
    assert!(!trial.to_string().contains("t0ken"), "{trial}");
}
