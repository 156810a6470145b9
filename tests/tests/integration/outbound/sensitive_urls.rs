//! Webhooks whose URLs are their credentials.

use serde_json::{Value, json};

use super::secrets::text_of_files;
use super::{attempts, deliver, send_test};
use crate::console::browser::{Browser, new_key, webhook_page};
use crate::support::{Receiver, Reply, Respond, TestStack, WEBHOOKS};

fn origin(receiver: &Receiver) -> String {
    format!("http://{}", receiver.address())
}

/// Two URLs at one origin. The first fails, and the receiver says which path it was asked for.
async fn receiver_and_urls() -> (Receiver, Value) {
    let receiver = Receiver::start().await;
    receiver.script(|request| {
        let status = if request.path.contains("first") { 404 } else { 200 };
        let last_segment = request.path.rsplit('/').next().unwrap();
        Respond::status(status).header("location", &request.path).body(format!("At {} ({last_segment})", request.path))
    });
    let urls = ["/in/first-s3cret", "/in/second?sig=query-s3cret"].map(|rest| origin(&receiver) + rest);
    (receiver, json!(urls))
}

async fn part(stack: &TestStack, id: &str, route: &str) -> Value {
    stack.get(&format!("{WEBHOOKS}/{id}{route}")).await.expect(200)
}

/// All that the API and the console show an administrator of the webhook, and of the event `e1`.
async fn everything_shown(stack: &TestStack, id: &str) -> String {
    let mut shown = stack.get(WEBHOOKS).await.text() + &send_test(stack, id).await.to_string();
    for route in ["", "/attempts", "/attempts?eventId=e1", "/deadletters", "/health", "/stats"] {
        shown += &part(stack, id, route).await.to_string();
    }
    let (browser, page) = (Browser::admin(stack).await, webhook_page(id));
    for path in ["/", "/console/event?id=e1"] {
        shown += &browser.page(path).await;
    }
    for under in ["", "/edit", "/attempts", "/dead-letters", "/delete"] {
        shown += &browser.page(&format!("{page}{under}")).await;
    }
    shown + &browser.post(&page, &[("do", "test")]).await.text()
}

#[tokio::test]
async fn only_the_origin_is_shown_logged_or_stored_and_each_url_has_its_own_health() {
    let (stack, (receiver, urls)) = (TestStack::start().await, receiver_and_urls().await);
    let delivery = json!({"attemptLog": "all", "retrySchedule": [600]});
    let id = stack.webhook("", json!({"urls": urls, "sensitiveUrls": true, "delivery": delivery})).await;
    deliver(&stack, "e1").await;
    stack.drain().await;

    let paths: Vec<_> = receiver.requests().iter().map(|request| request.path.clone()).collect();
    assert!(paths[0] == "/in/first-s3cret" && paths[1].starts_with("/in/second"), "{paths:?}");
    assert_eq!(part(&stack, &id, "").await["urls"], json!([origin(&receiver), origin(&receiver)]));
    assert_eq!(part(&stack, &id, "/health").await["status"], "marginal");
    let stats = part(&stack, &id, "/stats").await;
    let [first, second] = [1, 2].map(|number| &stats["urls"][format!("{} (URL {number})", origin(&receiver))]);
    assert!(first["lastFailure"].is_string() && second["lastFailure"].is_null() && second["lastSuccess"].is_string());
    assert_eq!(attempts(&stack, &id).await[1]["url"], origin(&receiver));

    let shown = everything_shown(&stack, &id).await;
    for (place, text) in [("answers", shown), ("logs", stack.logs()), ("data", text_of_files(&stack.options().data))] {
        assert!(text.contains(&id), "the {place} were not really read");
        assert!(!text.contains("s3cret") && !text.contains("/in/"), "a path is in the {place}");
    }
}

#[tokio::test]
async fn switching_it_on_hides_what_was_recorded_before_and_health_carries_over_both_ways() {
    let (stack, (receiver, urls)) = (TestStack::start().await, receiver_and_urls().await);
    let id = stack.webhook(&format!("{}/first-replaced-s3cret", origin(&receiver)), json!({})).await;
    deliver(&stack, "e0").await;
    stack.change_webhook(&id, json!({"urls": urls})).await;
    deliver(&stack, "e1").await;
    for route in ["/attempts", "/stats"] {
        assert!(part(&stack, &id, route).await.to_string().contains("replaced-s3cret"));
    }

    stack.change_webhook(&id, json!({"sensitiveUrls": true})).await;
    assert!(!everything_shown(&stack, &id).await.contains("s3cret"));
    assert_eq!((attempts(&stack, &id).await, &part(&stack, &id, "/health").await["status"]), (vec![], &json!("down")));

    deliver(&stack, "e2").await;
    deliver(&stack, "e3").await;
    stack.change_webhook(&id, json!({"sensitiveUrls": false, "urls": urls})).await;
    assert_eq!(part(&stack, &id, "/health").await["status"], "marginal");
}

#[tokio::test]
async fn the_console_offers_it_and_an_edit_there_or_by_the_api_keeps_the_urls() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let path = "/services/T01/B02/x9Yk2LmQ7vTz4RbN8cWd1FgH";
    let id = stack.webhook(&(origin(&receiver) + path), json!({})).await;
    let (browser, page) = (Browser::admin(&stack).await, webhook_page(&id));
    let edit = format!("{page}/edit");
    for address in [&page, &edit] {
        assert!(browser.page(address).await.contains("looks like a credential"), "{address}");
    }
    for typed in [("sensitiveUrls", "on"), ("name", "Renamed")] {
        assert_eq!(browser.submit(&edit, &browser.page(&edit).await, &[typed], "save").await.status, 303);
    }
    stack.change_webhook(&id, json!({"name": "Renamed again"})).await;

    assert!(!browser.page(&page).await.contains("looks like a credential"));
    assert_eq!(part(&stack, &id, "").await["urls"], json!([origin(&receiver)]));
    deliver(&stack, "e1").await;
    assert_eq!(receiver.requests()[0].path, path);
}

#[tokio::test]
async fn a_read_key_never_sees_a_basic_user_name_which_may_be_an_api_key() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let id = stack.webhook(&receiver.url().replace("://", "://APIKEY:x@"), json!({})).await;
    let key = new_key(&stack, "read").await;
    let request = stack.anonymous(reqwest::Method::GET, WEBHOOKS).bearer_auth(key["key"].as_str().unwrap());
    let shown = Reply::to(request).await.text() + &Browser::reader(&stack).await.page(&webhook_page(&id)).await;
    assert!(shown.contains("basic") && !shown.contains("APIKEY"), "{shown}");
}
