//! The console and the API give the same answer to the same request.

use serde_json::json;

use super::browser::{Browser, field, webhook_page};
use crate::support::{Receiver, TestStack, WEBHOOKS};

#[tokio::test]
async fn neither_replays_to_a_disabled_webhook() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let id = stack.webhook(&receiver.url(), json!({})).await;
    stack.publish_ids(["e1"]).await;
    stack.drain().await;
    stack.change_webhook(&id, json!({"notification": {"enabled": false}})).await;

    stack.post(&format!("{WEBHOOKS}/{id}/replay"), json!({"eventIds": ["e1"]})).await.expect_error(409, "disabled");
    let browser = Browser::admin(&stack).await;
    let refusal = browser.post(&webhook_page(&id), &[("do", "replay"), ("event", "e1")]).await;
    assert_eq!(refusal.status, 409);
    assert!(refusal.text().contains("disabled"), "{}", refusal.text());
    stack.drain().await;
    assert_eq!((receiver.count(), stack.dead_letters(&id).await.len()), (1, 0));

    let trace = browser.page(&format!("/console/event?id=e1&webhook={id}")).await;
    assert!(!trace.contains("value=\"replay\""), "{trace}");
}

#[tokio::test]
async fn neither_claims_to_delete_a_letter_that_is_not_there() {
    let stack = TestStack::start().await;
    let id = stack.webhook(&Receiver::start().await.url(), json!({})).await;
    stack.delete(&format!("{WEBHOOKS}/{id}/deadletters?eventId=e1")).await.expect_error(404, "no dead letter");
    let refusal = Browser::admin(&stack).await.post(&webhook_page(&id), &[("do", "discard"), ("event", "e1")]).await;
    assert_eq!(refusal.status, 404);
    assert!(refusal.text().contains("no dead letter"), "{}", refusal.text());
}

#[tokio::test]
async fn both_say_that_a_disabled_webhook_would_not_get_the_event_that_is_tried() {
    let stack = TestStack::start().await;
    let id = stack.webhook(&Receiver::start().await.url(), json!({"notification": {"enabled": false}})).await;
    let answer = stack.post(&format!("{WEBHOOKS}/match"), json!({"event": {}, "webhookId": id})).await.expect(200);
    let page = Browser::reader(&stack).await.post(&webhook_page(&id), &[("do", "try"), ("event", "{}")]).await.text();
    assert!(page.contains(answer["note"].as_str().unwrap()), "{page}");
}

#[tokio::test]
async fn neither_matches_an_event_that_is_too_large_to_publish() {
    let stack = TestStack::start().await;
    let id = stack.webhook(&Receiver::start().await.url(), json!({})).await;
    let event = json!({"id": "e1", "time": 1, "padding": "x".repeat(256 << 10)});
    let request = json!({"event": event, "webhookId": id});
    stack.post(&format!("{WEBHOOKS}/match"), request).await.expect_error(413, "could not be published");

    let browser = Browser::admin(&stack).await;
    for path in [webhook_page(&id), "/console/webhooks/new".to_owned()] {
        let page = browser.post(&path, &[("do", "try"), ("event", &event.to_string())]).await.text();
        assert!(page.contains("could not be published") && !page.contains("This event matches"), "{path}");
    }
}

#[tokio::test]
async fn a_form_opened_before_a_pause_is_refused_keeps_what_was_typed_and_never_resumes() {
    let stack = TestStack::start().await;
    let id = stack.webhook(&Receiver::start().await.url(), json!({})).await;
    let (browser, path) = (Browser::admin(&stack).await, webhook_page(&id) + "/edit");
    let form = browser.page(&path).await;
    stack.change_webhook(&id, json!({"delivery": {"paused": true}, "notification": {"enabled": false}})).await;

    let refusal = browser.submit(&path, &form, &[("name", "Mine")], "save").await;
    let page = refusal.text();
    assert_eq!((refusal.status, field(&page, "name").as_deref()), (409, Some("Mine")));
    assert!(page.contains("It is paused") && page.contains("this form would enable it"), "{page}");

    assert_eq!(browser.submit(&path, &page, &[], "save").await.status, 303);
    let saved = stack.get(&format!("{WEBHOOKS}/{id}")).await.expect(200);
    assert_eq!((&saved["name"], &saved["delivery"]["paused"]), (&json!("Mine"), &json!(true)));
}

#[tokio::test]
async fn a_deletion_that_was_confirmed_for_an_older_version_is_refused() {
    let stack = TestStack::start().await;
    let id = stack.webhook(&Receiver::start().await.url(), json!({})).await;
    let (browser, path) = (Browser::admin(&stack).await, webhook_page(&id));
    let question = browser.page(&format!("{path}/delete")).await;
    stack.change_webhook(&id, json!({"name": "In use after all"})).await;

    let refusal = browser.submit(&path, &question, &[], "delete").await;
    assert_eq!(refusal.status, 409);
    assert!(refusal.text().contains("has been changed"), "{}", refusal.text());
    let question = browser.page(&format!("{path}/delete")).await;
    assert_eq!(browser.submit(&path, &question, &[], "delete").await.status, 303);
    assert_eq!(stack.get(&format!("{WEBHOOKS}/{id}")).await.status, 404);
}
