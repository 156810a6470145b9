//! The editor's transform, its secrets and its preview.

use serde_json::json;

use super::browser::{Browser, field, invalid_field, webhook_page};
use crate::support::{Receiver, TestStack, WEBHOOKS};

const OUTGOING: &str = "transform.outgoing";

#[tokio::test]
async fn secrets_are_kept_changed_and_removed_in_the_editor_and_never_shown() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let secrets = json!({"a": "hunter2-a", "b": "hunter2-b", "c": "hunter2-c"});
    let id = stack
        .webhook(&receiver.url(), json!({"transform": {"outgoing": "{'body': secrets}", "secrets": secrets}}))
        .await;
    let (browser, edit) = (Browser::admin(&stack).await, format!("{}/edit", webhook_page(&id)));
    let page = browser.page(&edit).await;
    assert!(!(browser.page(&webhook_page(&id)).await + &page).contains("hunter2"));

    let refused = browser.submit(&edit, &page, &[(OUTGOING, "{")], "save").await.text();
    assert_eq!(invalid_field(&refused).as_deref(), Some(OUTGOING));
    let page = browser.submit(&edit, &page, &[], "remove:transform.secrets[0]").await.text();
    assert_eq!(field(&page, "transform.secrets[0].key").as_deref(), Some("b"));
    assert_eq!(browser.submit(&edit, &page, &[("transform.secrets[1].value", "new")], "save").await.status, 303);
    stack.publish_ids(["e1"]).await;
    assert_eq!(receiver.wait_for(1).await[0].json(), json!({"b": "hunter2-b", "c": "new"}));

    let page = browser.page(&edit).await;
    assert_eq!(browser.submit(&edit, &page, &[(OUTGOING, "")], "save").await.status, 303);
    assert!(stack.get(&format!("{WEBHOOKS}/{id}")).await.expect(200).get("transform").is_none());
}

#[tokio::test]
async fn an_unfinished_form_previews_the_latest_event_or_a_chosen_one_as_text() {
    let stack = TestStack::start().await;
    let (browser, new) = (Browser::admin(&stack).await, "/console/webhooks/new");
    let page = browser.page(new).await;
    let preview = async |outgoing, event| {
        browser.submit(new, &page, &[(OUTGOING, outgoing), ("preview.event", event)], "preview").await.text()
    };
    let by_name = "{'path': '/users/' + body.id, 'body': body.name}";
    assert!(preview(by_name, "").await.contains("No event is stored yet"));

    stack.publish(json!([{"id": "old", "time": 1, "name": "<b>"}, {"id": "new", "time": 2, "name": "n"}])).await;
    assert!(preview(by_name, "").await.contains("POST https://example.com/users/new"));
    let chosen = preview(by_name, "old").await;
    assert!(chosen.contains("/users/old") && chosen.contains("&lt;b&gt;") && !chosen.contains("<b>"));
    assert!(preview(by_name, "none").await.contains("No stored event has this id"));
    assert!(preview("{'body': body.no}", "").await.contains("body.no is missing"));
    assert!(preview("{\n'body'", "").await.contains("The expression is wrong at line 2"));
}
