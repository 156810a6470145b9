//! Creating, reading, replacing, deleting and searching webhooks.

use futures::future::join_all;
use serde_json::json;

use super::texts;
use crate::support::{Receiver, TestStack, WEBHOOKS, merged, webhook_config};

#[tokio::test]
async fn a_new_webhook_is_answered_with_its_defaults_and_reads_back_the_same() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let config = json!({"name": "SIEM", "urls": [receiver.url()], "notification": {"interests": []}});
    let created = stack.post(WEBHOOKS, config).await.expect(200);

    assert_eq!((&created["type"], &created["purpose"]), (&json!("notification"), &json!(["notifications"])));
    assert_eq!(created["delivery"]["retrySchedule"], json!([5, 30, 300]));
    assert_eq!(created["notification"]["deadletters"]["flushIntervalMins"], 15);
    assert!(created["metadata"]["dateCreated"].as_str().unwrap().ends_with('Z'));
    assert_eq!(stack.get(&format!("{WEBHOOKS}/{}", created["id"].as_str().unwrap())).await.expect(200), created);
    assert_eq!(stack.get(WEBHOOKS).await.expect(200), json!({"webhooks": [created]}));
}

#[tokio::test]
async fn what_get_returns_can_be_put_back() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let path = format!("{WEBHOOKS}/{}", stack.webhook(&receiver.url(), json!({})).await);
    let (before, key) = (stack.get(&path).await, stack.get(&format!("{path}/secret")).await.expect(200));

    let after = stack.put(&path, before.text()).await.expect(200);
    let modified = &after["metadata"]["dateModified"];
    assert_ne!(modified, &before.json()["metadata"]["dateModified"]);
    assert_eq!(after, merged(before.json(), json!({"metadata": {"dateModified": modified}})));
    assert_eq!(stack.get(&format!("{path}/secret")).await.expect(200), key);
}

#[tokio::test]
async fn numbers_in_clauses_are_answered_as_they_were_written() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let clauses = json!([{"key": "a", "values": "NUMBERS", "operation": "include"}]);
    let config =
        webhook_config(&receiver.url(), json!({"notification": {"interests": [{"name": "i", "clauses": clauses}]}}));
    let numbers = "[2.50,123456789012345678901234567890]";
    let created = stack.post(WEBHOOKS, config.to_string().replace("\"NUMBERS\"", numbers)).await;
    for text in [created.text(), stack.get(WEBHOOKS).await.text()] {
        assert!(text.contains(numbers), "{text}");
    }
}

#[tokio::test]
async fn a_refused_replacement_changes_nothing() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let path = format!("{WEBHOOKS}/{}", stack.webhook(&receiver.url(), json!({})).await);
    let before = stack.get(&path).await.expect(200);
    let changed = merged(before.clone(), json!({"name": "New", "delivery": {"timeoutSeconds": 31}}));
    stack.put(&path, changed).await.expect_error(400, "delivery.timeoutSeconds");
    assert_eq!(stack.get(&path).await.expect(200), before);
}

#[tokio::test]
async fn a_deleted_webhook_is_gone_and_a_put_does_not_bring_it_back() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let id = stack.webhook(&receiver.url(), json!({})).await;
    let path = format!("{WEBHOOKS}/{id}");
    let saved = stack.get(&path).await.expect(200);
    stack.delete(&path).await.expect(204);

    for reply in [stack.put(&path, saved).await, stack.get(&path).await, stack.delete(&path).await] {
        reply.expect_error(404, &id);
    }
    assert_eq!(stack.get(WEBHOOKS).await.expect(200), json!({"webhooks": []}));
    assert_eq!(stack.publish("{}").await["events"][0]["matched"], 0);
}

#[tokio::test]
async fn search_picks_webhooks_by_name() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let names = ["Audit", "SIEM \"west\" & east", "siem"];
    let url = receiver.url();
    join_all(names.map(|name| stack.webhook(&url, json!({"name": name})))).await;
    let cases: [(&str, &[&str]); 5] = [
        (r#"name contains "Siem""#, &names[1..]),
        (r#"name eq "siem""#, &names[2..]),
        (r#"name ne "siem""#, &names[..2]),
        (r#"name eq "SIEM \"west\" %26 east""#, &names[1..2]),
        (r#"name contains ".*""#, &[]),
    ];
    for (search, expected) in cases {
        let mut found = texts(&stack.get(&format!("{WEBHOOKS}?search={search}")).await.expect(200)["webhooks"], "name");
        found.sort();
        assert_eq!(found, expected, "{search}");
    }
    stack.get(&format!("{WEBHOOKS}?search=siem")).await.expect_error(400, "name contains");
}
