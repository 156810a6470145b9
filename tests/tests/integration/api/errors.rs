//! Requests that miss a route, and faults of our own.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use reqwest::Method;
use serde_json::json;
use tidings_infra::{Answer, Hook};

use super::failing_webhook;
use crate::support::{EVENTS, Reply, TestStack, WEBHOOKS};

#[tokio::test]
async fn an_unknown_path_is_a_404_and_a_wrong_method_a_405_that_lists_the_right_ones() {
    let stack = TestStack::start().await;
    stack.get("/config/v1.0/hooks").await.expect_error(404, "/config/v1.0/hooks");
    let flush = format!("{WEBHOOKS}/any/deadletters/flush");
    for (path, allowed) in [(EVENTS, "POST, GET"), (&flush, "POST, GET, DELETE")] {
        let reply = stack.put(path, "{}").await;
        reply.expect_error(405, allowed);
        assert_eq!(reply.header("allow"), Some(allowed));
    }
}

#[tokio::test]
async fn an_id_that_names_no_webhook_is_a_404_however_it_is_spelled() {
    let stack = TestStack::start().await;
    for id in ["00000000-0000-7000-8000-000000000000", "siem", "%00", "%ff", &"x".repeat(3000)] {
        for rest in ["", "/health", "/deadletters", "/deadletters/flush"] {
            let reply = stack.get(&format!("{WEBHOOKS}/{id}{rest}")).await;
            reply.expect_error(404, "id");
            assert!(reply.body.len() < 500);
        }
    }
}

#[tokio::test]
async fn a_trailing_slash_makes_no_difference() {
    let stack = TestStack::start().await;
    let (id, _receiver) = failing_webhook(&stack, json!({})).await;
    stack.post(&format!("{EVENTS}/"), "{}").await.expect(202);
    // The local gateway removes one slash, so a second one shows what the admin function does on AWS.
    for slashes in ["/", "//"] {
        let list = stack.get(&format!("{WEBHOOKS}{slashes}?count=1")).await.expect(200);
        assert_eq!(list["webhooks"][0]["id"], id);
        stack.get(&format!("{EVENTS}{slashes}")).await.expect(200);
    }
    for (method, path) in
        [(Method::POST, EVENTS.to_owned()), (Method::GET, format!("{WEBHOOKS}/{id}/deadletters/flush"))]
    {
        let reply = Reply::to(stack.request(method, &format!("{path}//"))).await;
        assert_eq!((reply.status, reply.header("location")), (308, Some(path.as_str())));
    }
}

#[tokio::test]
async fn an_unknown_parameter_is_refused_and_not_ignored() {
    let stack = TestStack::start().await;
    let (id, _receiver) = failing_webhook(&stack, json!({})).await;
    stack.get(&format!("{EVENTS}?eventtype=sso")).await.expect_error(400, "`event_type`");
    let flush = format!("{WEBHOOKS}/{id}/deadletters/flush");
    stack.post(&format!("{flush}?limit=1"), "").await.expect_error(400, "\"limit\"");
    assert_eq!(stack.get(&flush).await.expect(200)["status"], "none");
}

#[tokio::test]
async fn a_fault_in_storage_is_a_503_with_the_details_only_in_the_log() {
    let broken = Arc::new(AtomicBool::new(true));
    let is_broken = broken.clone();
    let hook = Hook::new(move |call, next| {
        let fails = is_broken.load(Ordering::SeqCst) && call.operation == "Query";
        async move {
            Ok(if fails { Answer::error(400, "AccessDeniedException", "role 4711") } else { next.run(&call).await })
        }
    });
    let stack = TestStack::with(|options| options.hook = Some(hook)).await;

    let reply = stack.get(WEBHOOKS).await;
    reply.expect_error(503, "safe to send it again");
    assert_eq!(reply.header("retry-after"), Some("1"));
    assert!(!reply.text().contains("4711") && stack.logs().contains("role 4711"));

    broken.store(false, Ordering::SeqCst);
    stack.get(WEBHOOKS).await.expect(200);
}
