//! The console's pages for sources.

use reqwest::Method;
use serde_json::json;

use super::{SOURCES, Source};
use crate::console::browser::{Browser, invalid_field};
use crate::support::{Reply, TestStack};

const NEW: &str = "/console/sources/new";

fn secret_on(page: &str) -> &str {
    page.split("id=\"secret\">").nth(1).unwrap().split('<').next().unwrap()
}

#[tokio::test]
async fn an_empty_console_leads_to_a_source_whose_page_shows_what_came_as_text() {
    let stack = TestStack::start().await;
    let browser = Browser::admin(&stack).await;
    assert!(browser.page("/").await.contains(NEW));
    let refused = browser.post(NEW, &[("name", "A"), ("kind", "json"), ("mapping.id", "a..b")]).await;
    assert_eq!((refused.status, invalid_field(&refused.text()).as_deref()), (400, Some("mapping.id")));

    let created = browser.post(NEW, &[("name", "<i>Shop"), ("kind", "json"), ("mapping.type", "what")]).await.text();
    let source = stack.get(SOURCES).await.expect(200)["sources"][0].take();
    let path = source["path"].as_str().unwrap();
    assert!(created.contains(&format!("{}{path}", stack.url())) && created.contains("Add a webhook"));
    let events =
        stack.anonymous(Method::POST, path).bearer_auth(secret_on(&created)).body("[{\"what\": \"<b>in\"}, 7]");
    Reply::to(events).await.expect(202);

    let page = browser.page(&format!("/console/sources/{}", source["id"].as_str().unwrap())).await;
    assert!(page.contains("&lt;b&gt;in") && page.contains("expected a JSON object") && !page.contains("tds_"));
    assert!(browser.page("/console/sources").await.contains("&lt;i&gt;Shop") && !page.contains("<i>"));
}

#[tokio::test]
async fn a_manager_edits_rotates_and_deletes_and_a_reader_does_none_of_it() {
    let stack = TestStack::start().await;
    let mut source = Source::create(&stack, "json", json!({"mapping": {"id": "ref"}})).await;
    let page = format!("/console/sources/{}", source.id);
    let reader = Browser::reader(&stack).await;
    assert_eq!([reader.get(&page).await.status, reader.post(&page, &[("do", "delete")]).await.status], [403; 2]);

    let (browser, edit) = (Browser::admin(&stack).await, format!("{page}/edit"));
    assert_eq!(browser.submit(&edit, &browser.page(&edit).await, &[("name", "Shop")], "save").await.status, 303);
    let saved = stack.get(&source.managed_at()).await.expect(200);
    assert_eq!(json!([saved["name"], saved["mapping"]]), json!(["Shop", {"id": "ref"}]));

    let rotated = browser.post(&page, &[("do", "revoke")]).await.text();
    source.send("{}").await.expect(401);
    source.secret = secret_on(&rotated).to_owned();
    source.send("{}").await.expect(202);
    assert_eq!(browser.post(&page, &[("do", "delete")]).await.status, 303);
    source.send("{}").await.expect(401);
}
