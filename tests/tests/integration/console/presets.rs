//! The choice of a destination for a new webhook. The command line's tests check the requests that follow from it.

use serde_json::json;

use super::browser::{Browser, field, invalid_field};
use crate::support::{Receiver, TestStack, WEBHOOKS};

const NEW: &str = "/console/webhooks/new";
/// The form has one clause, which needs a value.
const CLAUSE: (&str, &str) = ("notification.interests[0].clauses[0].value", "login");

#[tokio::test]
async fn a_new_webhook_begins_with_a_choice_among_the_presets_that_the_api_lists() {
    let stack = TestStack::start().await;
    let browser = Browser::admin(&stack).await;
    let (first, listed) = (browser.page(NEW).await, stack.get("/config/v1.0/presets").await.expect(200));
    assert_eq!(listed["presets"].as_array().unwrap().len(), 9);
    for preset in listed["presets"].as_array().unwrap() {
        let link = format!("{NEW}?preset={}", preset["name"].as_str().unwrap());
        assert!(first.contains(&format!("href=\"{link}\"")), "{link}");
        let form = browser.page(&link).await;
        for input in preset["inputs"].as_array().unwrap() {
            assert!(field(&form, &format!("values.{}", input["name"].as_str().unwrap())).is_some(), "{input}");
        }
    }
    assert_eq!(browser.get(&format!("{NEW}?preset=unknown")).await.status, 404);
}

#[tokio::test]
async fn a_refused_value_marks_its_own_field_and_what_was_typed_is_kept() {
    let (stack, url) = (TestStack::start().await, Receiver::start().await.url());
    let browser = Browser::admin(&stack).await;
    let form = browser.page(&format!("{NEW}?preset=splunk")).await;
    // The preset refuses the first, and the webhook's own reader the second.
    for token in ["", "té"] {
        let typed = [("values.url", url.as_str()), ("values.token", token), ("values.index", "mine"), CLAUSE];
        let reply = browser.submit(NEW, &form, &typed, "save").await;
        assert_eq!((reply.status, invalid_field(&reply.text()).as_deref()), (400, Some("values.token")));
        assert_eq!(field(&reply.text(), "values.index").unwrap(), "mine");
    }
    assert_eq!(stack.get(WEBHOOKS).await.expect(200)["webhooks"], json!([]));
}

#[tokio::test]
async fn a_preset_is_tested_before_saving_and_then_edited_like_any_webhook() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(202).await);
    let (browser, url) = (Browser::admin(&stack).await, receiver.url());
    let form = browser.page(&format!("{NEW}?preset=pagerduty")).await;
    let typed = [("values.url", url.as_str()), ("values.routingKey", "routing-key-1"), CLAUSE];
    assert_eq!(browser.submit(NEW, &form, &typed, "test").await.status, 200);
    assert_eq!(receiver.requests()[0].json()["payload"]["summary"], "Tidings: tidings.test");

    assert_eq!(browser.submit(NEW, &form, &typed, "save").await.status, 303);
    let id = stack.get(WEBHOOKS).await.expect(200)["webhooks"][0]["id"].as_str().unwrap().to_owned();
    let editor = format!("/console/webhooks/{id}/edit");
    let form = browser.page(&editor).await;
    assert!(!form.contains("routing-key-1"));
    assert_eq!(browser.submit(&editor, &form, &[("name", "On call")], "save").await.status, 303);
    stack.post(&format!("{WEBHOOKS}/{id}/test"), "").await.expect(200);
    assert_eq!(receiver.requests()[1].json()["routing_key"], "routing-key-1");
}
