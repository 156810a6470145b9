//! The overview, and a webhook's pages and buttons.

use serde_json::json;

use super::browser::{Browser, webhook_page};
use crate::support::{Receiver, Respond, TestStack, WEBHOOKS};

const MARKUP: &str = "\"'><img src=x></textarea></title>";

#[tokio::test]
async fn the_overview_lists_each_webhook_once_and_finds_by_name() {
    let stack = TestStack::start().await;
    let (browser, url) = (Browser::admin(&stack).await, Receiver::start().await.url());
    assert!(browser.page("/").await.contains("No webhooks yet"));
    for number in 0..21 {
        stack.webhook(&url, json!({"name": format!("Hook {number};")})).await;
    }
    let pages = browser.pages("/").await;
    assert_eq!(pages.len(), 2);
    assert!((0..21).all(|number| pages.concat().matches(&format!("Hook {number};")).count() == 1));

    let found = browser.pages("/?name=hook+2").await;
    assert_eq!((found.len(), found[0].matches(">Hook ").count()), (1, 2));
    assert!(browser.page("/?name=nothing").await.contains("No webhook found"));
}

#[tokio::test]
async fn failures_are_shown_and_paged_and_the_flush_button_redelivers_them() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(404).await);
    let id = stack.webhook(&receiver.url(), json!({})).await;
    stack.publish_ids((0..51).map(|number| format!("e{number};"))).await;
    stack.drain().await;
    let (browser, path) = (Browser::admin(&stack).await, webhook_page(&id));
    for page in [browser.page("/").await, browser.page(&path).await] {
        assert!(page.contains(">Down<") && page.contains("0 delivered, 51 failed") && page.contains(">51<"), "{page}");
    }
    for list in ["/attempts", "/dead-letters"] {
        let pages = browser.pages(&format!("{path}{list}")).await;
        assert_eq!(pages.len(), 2);
        assert!((0..51).all(|number| pages.concat().matches(&format!(">e{number};<")).count() == 1));
    }

    assert_eq!(browser.post(&path, &[("do", "discard"), ("event", "e7;")]).await.status, 303);
    receiver.answer(200);
    assert_eq!(browser.post(&path, &[("do", "flush")]).await.status, 303);
    assert_eq!(stack.ended_run(&id).await["status"], "completed");
    let page = browser.page(&path).await;
    assert!(page.contains("<strong>50</strong> of 50 redelivered") && page.contains("No dead letters"), "{page}");
}

#[tokio::test]
async fn a_paused_webhook_cannot_be_flushed_and_a_run_can_be_cancelled() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(Respond::hang()).await);
    let id = stack.webhook(&receiver.url(), json!({})).await;
    let (browser, path) = (Browser::admin(&stack).await, webhook_page(&id));
    browser.post(&path, &[("do", "pause")]).await;
    stack.publish_ids(["e1", "e2"]).await;
    stack.drain().await;
    assert_eq!((browser.post(&path, &[("do", "flush")]).await.status, receiver.count()), (409, 0));

    browser.post(&path, &[("do", "resume")]).await;
    browser.post(&path, &[("do", "flush")]).await;
    receiver.wait_for(1).await;
    assert!(browser.page(&format!("{path}/run")).await.contains("data-progress"));
    browser.post(&path, &[("do", "cancel")]).await;
    assert_eq!(stack.ended_run(&id).await["status"], "cancelled");
    assert!(!browser.page(&format!("{path}/run")).await.contains("data-progress"));
}

#[tokio::test]
async fn a_webhook_is_deleted_only_by_the_button_that_confirms_it() {
    let stack = TestStack::start().await;
    let id = stack.webhook(&Receiver::start().await.url(), json!({})).await;
    let (browser, path) = (Browser::admin(&stack).await, webhook_page(&id));
    assert!(browser.page(&format!("{path}/delete")).await.contains("cannot be undone"));
    browser.page(&format!("{path}?do=delete")).await;
    assert_eq!(browser.post(&path, &[("do", "delete")]).await.status, 303);
    assert_eq!(stack.get(&format!("{WEBHOOKS}/{id}")).await.status, 404);
    assert_eq!(browser.get(&path).await.status, 404);
}

#[tokio::test]
async fn markup_from_users_and_receivers_stays_text_on_every_page() {
    let stack = TestStack::start().await;
    let receiver = Receiver::answering(Respond::status(500).header("x-note", MARKUP).body(MARKUP)).await;
    let clause = json!({"key": MARKUP, "value": MARKUP});
    let settings = json!({
        "name": MARKUP,
        "headers": [{"key": "X-Note", "value": MARKUP}],
        "notification": {"interests": [{"name": MARKUP, "description": MARKUP, "clauses": [clause]}]},
        "metadata": {"contactName": MARKUP, "properties": {MARKUP: MARKUP}},
    });
    let id = stack.webhook(&receiver.url(), settings).await;
    let event = json!({"id": "\"><img/src=x>", "event_type": MARKUP, MARKUP: MARKUP});
    stack.publish(&event).await;
    stack.drain().await;

    let (browser, path) = (Browser::admin(&stack).await, webhook_page(&id));
    let event_page = "/console/event?id=%22%3E%3Cimg/src%3Dx%3E";
    let mut paths = ["", "/edit", "/delete", "/attempts", "/dead-letters"].map(|rest| format!("{path}{rest}")).to_vec();
    paths.extend(["/", "/?name=%22%3E%3Cimg+src%3Dx", "/console/events", event_page].map(String::from));
    paths.extend([format!("{event_page}&webhook={id}"), format!("{event_page}unknown")]);
    let mut replies = Vec::new();
    for path in &paths {
        replies.push(browser.get(path).await);
    }
    replies.push(browser.post(&path, &[("do", "test")]).await);
    replies.push(browser.post(&path, &[("do", "try"), ("event", &event.to_string())]).await);
    for reply in replies {
        let page = reply.text();
        assert!(page.contains("&lt;img") && !page.contains("<img src=x") && !page.contains("<img/"), "{page}");
        let policy = reply.header("content-security-policy").unwrap();
        assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"));
        assert_eq!(reply.header("cache-control"), Some("no-store"));
    }
}

#[tokio::test]
async fn a_wrong_address_or_a_damaged_form_gets_a_page_that_says_so() {
    let stack = TestStack::start().await;
    let path = webhook_page(&stack.webhook(&Receiver::start().await.url(), json!({})).await);
    let browser = Browser::admin(&stack).await;
    let replies = [
        (browser.get("/console/nothing").await, 404),
        (browser.get("/console/assets/nothing.css").await, 404),
        (browser.get("/console/webhooks/%FF").await, 404),
        (browser.get(&format!("{path}/attempts?after=x")).await, 400),
        (browser.get(&format!("{path}/dead-letters?after=x")).await, 400),
        (browser.post(&path, &[("do", "nothing")]).await, 400),
        (browser.post(&path, &[("do", "discard")]).await, 400),
        (browser.post("/console/webhooks/new", &[]).await, 400),
    ];
    for (reply, status) in replies {
        assert_eq!(reply.status, status, "{}", reply.text());
        assert!(reply.text().contains("role=\"alert\""), "{}", reply.text());
    }
}
