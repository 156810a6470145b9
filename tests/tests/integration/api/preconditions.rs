//! A webhook's `ETag`, and `If-Match` on replacing and deleting it.

use futures::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use super::{get_with, new_key};
use crate::support::{Receiver, Reply, TestStack, WEBHOOKS, merged, webhook_config};

/// A new webhook's path, configuration and tag.
async fn created(stack: &TestStack) -> (String, Value, String) {
    let reply = stack.post(WEBHOOKS, webhook_config(&Receiver::start().await.url(), json!({}))).await;
    let webhook = reply.expect(200);
    (format!("{WEBHOOKS}/{}", webhook["id"].as_str().unwrap()), webhook, tag(&reply))
}

fn tag(reply: &Reply) -> String {
    reply.header("etag").unwrap().to_owned()
}

async fn put_if(stack: &TestStack, path: &str, condition: &str, body: &Value) -> Reply {
    Reply::to(stack.request(Method::PUT, path).header("if-match", condition).body(body.to_string())).await
}

async fn delete_if(stack: &TestStack, path: &str, condition: &str) -> Reply {
    Reply::to(stack.request(Method::DELETE, path).header("if-match", condition)).await
}

#[tokio::test]
async fn an_older_copy_cannot_undo_a_pause_or_delete_the_webhook() {
    let stack = TestStack::start().await;
    let (path, older, older_tag) = created(&stack).await;
    let paused = put_if(&stack, &path, &older_tag, &merged(older.clone(), json!({"delivery": {"paused": true}}))).await;
    assert_eq!(paused.status, 200);

    for refusal in [put_if(&stack, &path, &older_tag, &older).await, delete_if(&stack, &path, &older_tag).await] {
        refusal.expect_error(412, "has changed");
        assert_eq!(refusal.json()["messageId"], "precondition_failed");
    }
    let current = stack.get(&path).await;
    assert_eq!((current.json(), tag(&current)), (paused.json(), tag(&paused)));
    delete_if(&stack, &path, &tag(&current)).await.expect(204);
}

#[tokio::test]
async fn the_tag_changes_with_every_write_and_with_nothing_else() {
    let stack = TestStack::start().await;
    let (path, webhook, first) = created(&stack).await;
    stack.publish_ids(["e1"]).await;
    stack.settle().await;
    assert_eq!(tag(&get_with(&stack, &new_key(&stack, "read").await, &path).await), first);

    let replaced = tag(&stack.put(&path, &webhook).await);
    stack.post(&format!("{path}/secret/rotate"), "").await.expect(200);
    let rotated = tag(&stack.get(&path).await);
    assert!(first != replaced && replaced != rotated && rotated != first, "{first} {replaced} {rotated}");
}

#[tokio::test]
async fn a_star_or_a_list_with_the_tag_matches_and_a_weak_or_damaged_tag_does_not() {
    let stack = TestStack::start().await;
    let (path, webhook, _) = created(&stack).await;
    let conditions = [
        ("*", 200),
        ("\"a,b\" , W/\"c\",,TAG", 200),
        ("W/TAG", 412),
        ("BARE", 412),
        ("\"*\"", 412),
        ("\"a,*,b\"", 412),
        ("", 412),
    ];
    for (condition, status) in conditions {
        let current = tag(&stack.get(&path).await);
        let header = condition.replace("TAG", &current).replace("BARE", current.trim_matches('"'));
        assert_eq!(put_if(&stack, &path, &header, &webhook).await.status, status, "{condition}");
    }
    put_if(&stack, &path, "123", &webhook).await.expect_error(412, "quotes");

    let current = tag(&stack.get(&path).await);
    let two_lines = stack.request(Method::DELETE, &path).header("if-match", "\"other\"").header("if-match", current);
    Reply::to(two_lines).await.expect(204);
}

#[tokio::test]
async fn the_condition_is_judged_after_the_webhook_is_found_and_before_the_body() {
    let stack = TestStack::start().await;
    let (path, webhook, current) = created(&stack).await;
    assert_eq!(put_if(&stack, &path, "\"other\"", &json!({})).await.status, 412);
    assert_eq!(put_if(&stack, &path, &current, &json!({})).await.status, 400);
    stack.delete(&path).await.expect(204);
    for condition in ["*", &current] {
        assert_eq!(put_if(&stack, &path, condition, &webhook).await.status, 404);
        assert_eq!(delete_if(&stack, &path, condition).await.status, 404);
    }
}

#[tokio::test]
async fn of_simultaneous_writes_with_one_tag_exactly_one_succeeds() {
    let stack = TestStack::start().await;
    let (path, webhook, current) = created(&stack).await;
    let replacements = join_all((0..4).map(|_| put_if(&stack, &path, &current, &webhook)));
    let (mut replies, deletion) = tokio::join!(replacements, delete_if(&stack, &path, &current));
    replies.push(deletion);
    let statuses: Vec<_> = replies.iter().map(|reply| reply.status).collect();
    assert_eq!(statuses.iter().filter(|status| ![404, 412].contains(status)).count(), 1, "{statuses:?}");
    assert!(statuses.contains(&200) || statuses.contains(&204), "{statuses:?}");
}
