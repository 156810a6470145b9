//! OAuth's client credentials grant, against a token endpoint that the test runs.

use std::time::Duration;

use serde_json::json;

use super::{assert_failed, authorizations, deliver, oauth_at, reasons, token_answer, token_endpoint};
use crate::support::{Receiver, Respond, TestStack, merged};

#[tokio::test]
async fn the_client_proves_itself_in_the_form_or_in_a_header() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let (by_post, by_basic) = (token_endpoint().await, token_endpoint().await);
    for (endpoint, method) in [(&by_post, "client_secret_post"), (&by_basic, "client_secret_basic")] {
        let client = json!({"client_secret": "a&b c", "scope": "read write", "token_endpoint_auth_method": method});
        stack
            .webhook(&receiver.url(), merged(oauth_at(&endpoint.url()), json!({"authentication": {"oauth": client}})))
            .await;
    }
    deliver(&stack, "e1").await;

    let grant = "grant_type=client_credentials&scope=read+write";
    let (posted, basic) = (by_post.requests().remove(0), by_basic.requests().remove(0));
    assert_eq!(posted.text(), format!("{grant}&client_id=tidings&client_secret=a%26b+c"));
    assert_eq!(posted.header("content-type"), Some("application/x-www-form-urlencoded"));
    assert_eq!(posted.header("authorization"), None);
    // tidings:a%26b+c
    assert_eq!((basic.text(), basic.header("authorization")), (grant, Some("Basic dGlkaW5nczphJTI2Yitj")));
    assert_eq!(authorizations(&receiver), ["Bearer token-1"; 2]);
}

#[tokio::test]
async fn a_hundred_concurrent_deliveries_fetch_one_token() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let endpoint = Receiver::answering(token_answer(1).after(Duration::from_millis(500))).await;
    stack.webhook(&receiver.url(), oauth_at(&endpoint.url())).await;
    stack.publish_ids(0..100).await;
    receiver.wait_for(100).await;
    assert_eq!(authorizations(&receiver), ["Bearer token-1"; 100]);
    assert_eq!(endpoint.count(), 1);
}

#[tokio::test]
async fn a_token_is_kept_until_the_window_before_its_expiry() {
    let (stack, receiver, endpoint) = (TestStack::start().await, Receiver::start().await, token_endpoint().await);
    stack.webhook(&receiver.url(), oauth_at(&endpoint.url())).await;
    for (event, then_wait) in [("e1", 300), ("e2", 181), ("e3", 0)] {
        deliver(&stack, event).await;
        stack.advance(Duration::from_secs(then_wait));
    }
    assert_eq!(authorizations(&receiver), ["Bearer token-1", "Bearer token-1", "Bearer token-2"]);
}

#[tokio::test]
async fn a_refused_token_is_replaced_once_within_the_attempt() {
    let (stack, receiver, endpoint) = (TestStack::start().await, Receiver::start().await, token_endpoint().await);
    let id = stack.webhook(&receiver.url(), oauth_at(&endpoint.url())).await;
    receiver.script(|request| if request.header("authorization") == Some("Bearer token-1") { 401 } else { 200 });
    deliver(&stack, "e1").await;
    assert_eq!(authorizations(&receiver), ["Bearer token-1", "Bearer token-2"]);

    receiver.answer(403);
    deliver(&stack, "e2").await;
    assert_eq!(authorizations(&receiver)[2..], ["Bearer token-2", "Bearer token-3"]);
    assert_failed(&stack, &id, "status", "403").await;
}

#[tokio::test]
async fn many_deliveries_refused_at_once_share_one_new_token() {
    let (stack, receiver, endpoint) = (TestStack::start().await, Receiver::start().await, token_endpoint().await);
    let id = stack.webhook(&receiver.url(), oauth_at(&endpoint.url())).await;
    receiver.script(|request| if request.header("authorization") == Some("Bearer token-1") { 401 } else { 200 });
    stack.publish_ids(0..50).await;
    stack.settle().await;
    assert_eq!(receiver.requests().iter().filter(|request| request.answered == 200).count(), 50);
    assert_eq!((endpoint.count(), reasons(&stack, &id).await), (2, vec![]));
}

#[tokio::test]
async fn a_token_endpoint_that_is_down_slow_or_talks_nonsense_fails_the_attempt_uncalled() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let ok = |body: &'static str| Some(Respond::status(200).body(body));
    let mut cases = Vec::new();
    for (answer, detail) in [
        (None, "could not be reached (connection: "),
        (Some(Respond::hang()), "timeout"),
        (Some(Respond::status(503)), "503"),
        (Some(Respond::status(401).body(r#"{"error": "invalid_client"}"#)), "401 Unauthorized (invalid_client)"),
        (Some(Respond::status(307).header("location", &receiver.url())), "307"),
        (ok("<html>Sign in</html>"), "access_token"),
        (ok("[]"), "access_token"),
        (ok(r#"{"access_token": 7}"#), "access_token"),
        (ok(r#"{"access_token": "a\nb"}"#), "cannot stand in a header"),
    ] {
        let endpoint = Receiver::start().await;
        match answer {
            Some(answer) => endpoint.answer(answer),
            None => endpoint.go_down().await,
        }
        // A delivery that never reached the receiver is recorded even so.
        let settings = json!({"notification": {"recordDeadletters": false},
            "delivery": {"timeoutSeconds": if detail == "timeout" { 1 } else { 30 }}});
        cases.push((
            stack.webhook(&receiver.url(), merged(oauth_at(&endpoint.url()), settings)).await,
            detail,
            endpoint,
        ));
    }
    deliver(&stack, "e1").await;

    for (id, detail, _) in &cases {
        assert_failed(&stack, id, "token", detail).await;
    }
    assert_eq!(receiver.count(), 0);
}

#[tokio::test]
async fn a_retry_delivers_once_the_token_endpoint_is_back() {
    let (stack, receiver, endpoint) =
        (TestStack::start().await, Receiver::start().await, Receiver::answering(500).await);
    stack
        .webhook(&receiver.url(), merged(oauth_at(&endpoint.url()), json!({"delivery": {"retrySchedule": [600]}})))
        .await;
    deliver(&stack, "e1").await;
    endpoint.answer(token_answer(1));
    stack.drain().await;
    assert_eq!((authorizations(&receiver), endpoint.count()), (vec!["Bearer token-1".to_owned()], 2));
}
