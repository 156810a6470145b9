//! OAuth's client credentials grant, against a token endpoint that the test runs.

use std::time::Duration;

use serde_json::json;
use tidings_domain::address::AllowedNetworks;
use tidings_domain::ids::EventId;
use tidings_domain::webhook::Webhook;
use tidings_outbound::{Call, Outbound};

use super::{assert_failed, authorizations, deliver, oauth_at, reasons, token_answer, token_endpoint};
use crate::support::{Receiver, Respond, TestStack, merged, webhook_config};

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
    stack.advance(Duration::from_secs(30));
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

#[tokio::test]
async fn audience_and_resource_go_into_the_token_form() {
    let (stack, receiver, endpoint) = (TestStack::start().await, Receiver::start().await, token_endpoint().await);
    let client = json!({"authentication": {"oauth": {"audience": "a b", "resource": "https://api.example/"}}});
    let id = stack.webhook(&receiver.url(), merged(oauth_at(&endpoint.url()), client)).await;
    stack.change_webhook(&id, json!({"name": "Edited"})).await;
    deliver(&stack, "e1").await;
    let form = endpoint.requests()[0].text().to_owned();
    assert!(form.contains("&audience=a+b&resource=https%3A%2F%2Fapi.example%2F&"), "{form}");
}

#[tokio::test]
async fn a_receiver_that_keeps_refusing_costs_one_new_token_in_thirty_seconds() {
    let (stack, receiver, endpoint) =
        (TestStack::start().await, Receiver::answering(403).await, token_endpoint().await);
    stack.webhook(&receiver.url(), oauth_at(&endpoint.url())).await;
    deliver(&stack, "first").await;
    stack.publish_ids(0..10).await;
    stack.settle().await;
    assert_eq!((endpoint.count(), receiver.count()), (2, 12));

    stack.advance(Duration::from_secs(30));
    deliver(&stack, "later").await;
    assert_eq!((endpoint.count(), receiver.count()), (3, 14));
}

#[tokio::test]
async fn a_failing_token_endpoint_is_backed_off_from_except_by_a_run() {
    let (stack, receiver, endpoint) =
        (TestStack::start().await, Receiver::start().await, Receiver::answering(500).await);
    let id = stack.webhook(&receiver.url(), oauth_at(&endpoint.url())).await;
    // Seven failures take the wait to its longest, a minute.
    for number in 1..=7 {
        stack.advance(Duration::from_secs(60));
        deliver(&stack, &format!("e{number}")).await;
    }
    deliver(&stack, "e8").await;
    assert_eq!(endpoint.count(), 7);
    assert!(reasons(&stack, &id).await.iter().all(|reason| reason.contains("token endpoint answered 500")));

    assert_eq!(stack.flush(&id).await["actioned"], 0);
    endpoint.answer(token_answer(1));
    assert_eq!(stack.flush(&id).await["actioned"], 8);
}

#[tokio::test]
async fn a_token_endpoints_retry_after_is_followed_and_delays_the_retry() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let endpoint = Receiver::answering(Respond::status(429).header("retry-after", "600")).await;
    let schedule = json!({"delivery": {"retrySchedule": [0]}});
    stack.webhook(&receiver.url(), merged(oauth_at(&endpoint.url()), schedule)).await;
    deliver(&stack, "e1").await;
    stack.advance(Duration::from_secs(300));
    deliver(&stack, "e2").await;
    assert_eq!(endpoint.count(), 1);

    endpoint.answer(token_answer(1));
    stack.drain().await;
    assert_eq!(receiver.ids(), ["e1", "e2"]);
}

#[tokio::test]
async fn a_paced_caller_makes_one_call_at_a_time_and_learns_when_another_is_worth_making() {
    let (receiver, endpoint) = (Receiver::answering(401).await, token_endpoint().await);
    let loopback: AllowedNetworks = "127.0.0.0/8".parse().unwrap();
    let configuration = webhook_config(&receiver.url(), oauth_at(&endpoint.url())).to_string();
    let webhook = Webhook::read(&configuration, None, &loopback, 0).unwrap();
    let (outbound, event) = (Outbound::new(loopback, None, Default::default()).unwrap(), EventId::generate());
    for (calls, is_worth_another) in [(1, true), (2, false), (3, false)] {
        let call = Call { event_id: &event, body: "{}".into(), avoid_urls: &[], obey_breaker: true };
        let outcome = outbound.post_once(&webhook, call).await;
        assert_eq!((receiver.count(), outcome.fresh_token_may_help), (calls, is_worth_another));
    }
    assert_eq!(authorizations(&receiver), ["Bearer token-1", "Bearer token-2", "Bearer token-2"]);
}
