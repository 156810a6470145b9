//! Basic and header authentication, and custom headers.

use serde_json::json;

use super::{authorizations, deliver};
use crate::support::{Receiver, TestStack, WEBHOOKS, merged, webhook_config};

/// `user:pa:ß`
const BASIC: &str = "Basic dXNlcjpwYTrDnw==";

#[tokio::test]
async fn a_password_is_sent_and_outlives_an_edit_but_does_not_follow_to_a_new_origin() {
    let (stack, receiver, other) = (TestStack::start().await, Receiver::start().await, Receiver::start().await);
    let basic = json!({"authentication": {"type": "basic", "basic": {"username": "user", "password": "pa:ß"}}});
    let id = stack.webhook(&receiver.url(), basic.clone()).await;
    deliver(&stack, "e1").await;
    stack.change_webhook(&id, json!({"urls": [format!("{}/v2", receiver.url())]})).await;
    deliver(&stack, "e2").await;
    assert_eq!(authorizations(&receiver), [BASIC; 2]);

    let path = format!("{WEBHOOKS}/{id}");
    let moved = merged(stack.get(&path).await.expect(200), json!({"urls": [other.url()]}));
    stack.put(&path, &moved).await.expect_error(400, "authentication.basic.password must be given again");
    stack.put(&path, merged(moved, basic)).await.expect(200);
    deliver(&stack, "e3").await;
    assert_eq!(authorizations(&other), [BASIC]);
}

#[tokio::test]
async fn credentials_in_a_url_become_basic_authentication() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let id = stack.webhook(&receiver.url().replace("://", "://user:pa%3A%C3%9F@"), json!({})).await;
    deliver(&stack, "e1").await;

    assert_eq!(authorizations(&receiver), [BASIC]);
    let shown = stack.get(&format!("{WEBHOOKS}/{id}")).await.expect(200);
    assert_eq!(shown["urls"], json!([receiver.url()]));
    assert_eq!(shown["authentication"], json!({"type": "basic", "basic": {"username": "user"}}));
}

#[tokio::test]
async fn header_authentication_sends_every_value_and_shows_only_those_that_are_not_sensitive() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let values = json!([{"key": "X-Key", "value": "k-123"}, {"key": "X-Tenant", "value": "t1", "sensitive": false}]);
    let id = stack
        .webhook(&receiver.url(), json!({"authentication": {"type": "header", "header": {"values": values}}}))
        .await;
    stack.change_webhook(&id, json!({"name": "Renamed"})).await;
    deliver(&stack, "e1").await;

    let request = receiver.requests().remove(0);
    assert_eq!((request.header("x-key"), request.header("x-tenant")), (Some("k-123"), Some("t1")));
    assert_eq!(
        stack.get(&format!("{WEBHOOKS}/{id}")).await.expect(200)["authentication"]["header"]["values"],
        json!([{"key": "X-Key", "sensitive": true}, {"key": "X-Tenant", "value": "t1", "sensitive": false}])
    );
}

#[tokio::test]
async fn custom_headers_replace_ours_and_are_hidden_without_regard_to_case() {
    let (stack, plain, custom) = (TestStack::start().await, Receiver::start().await, Receiver::start().await);
    let headers = json!([{"key": "user-AGENT", "value": "acme/2"}, {"key": "AUTHORIZATION", "value": "Splunk abc123"}]);
    stack.webhook(&plain.url(), json!({})).await;
    let id = stack.webhook(&custom.url(), json!({"headers": headers})).await;
    deliver(&stack, "e1").await;

    assert!(plain.requests()[0].header("user-agent").unwrap().starts_with("Tidings/"));
    assert_eq!(custom.requests()[0].headers.get_all("user-agent").iter().collect::<Vec<_>>(), ["acme/2"]);
    assert_eq!(authorizations(&custom), ["Splunk abc123"]);
    assert_eq!(
        stack.get(&format!("{WEBHOOKS}/{id}")).await.expect(200)["headers"],
        json!([{"key": "user-AGENT", "value": "acme/2"}, {"key": "AUTHORIZATION", "sensitive": true}])
    );
}

#[tokio::test]
async fn reserved_and_illegal_headers_are_refused() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    for (key, value, cause) in [
        ("X-Webhook-ID", "1", "reserved"),
        ("hOST", "example.com", "reserved"),
        ("Webhook-Signature", "v1,x", "reserved"),
        ("X-Team", "blue\r\nX-Admin: 1", "headers[0].value holds a line break"),
        ("X-Team\n:", "blue", "headers[0].key is not a header name"),
    ] {
        let configuration = webhook_config(&receiver.url(), json!({"headers": [{"key": key, "value": value}]}));
        stack.post(WEBHOOKS, configuration).await.expect_error(400, cause);
    }
    assert_eq!(stack.get(WEBHOOKS).await.expect(200)["webhooks"], json!([]));
}
