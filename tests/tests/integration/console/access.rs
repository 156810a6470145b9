//! Signing in, the cookie, cross-site posts and scopes.

use std::time::Duration;

use reqwest::Method;
use serde_json::json;

use super::browser::{Browser, encoded, new_key, sign_in_request, webhook_page};
use crate::support::{Receiver, Reply, Respond, TestStack, WEBHOOKS};

#[tokio::test]
async fn a_stranger_is_asked_to_sign_in_and_then_gets_the_page_asked_for() {
    let stack = TestStack::start().await;
    let id = stack.webhook(&Receiver::start().await.url(), json!({"name": "Private name"})).await;
    let home = Reply::to(stack.anonymous(Method::GET, "/")).await;
    assert_eq!(home.status, 200);
    assert!(home.text().contains("Sign in") && !home.text().contains("Private name"));

    let under = ["", "/edit", "/delete", "/attempts", "/dead-letters", "/run"].map(|rest| webhook_page(&id) + rest);
    let others = ["/console/webhooks/new", "/console/events", "/console/event?id=a", "/console/event/payload?id=a"];
    for path in under.iter().map(String::as_str).chain(others) {
        let reply = Reply::to(stack.anonymous(Method::GET, path)).await;
        assert_eq!(reply.header("location").unwrap(), format!("/console/sign-in?{}", encoded(&[("next", path)])));
    }
    Reply::to(stack.anonymous(Method::POST, &webhook_page(&id)).body("do=delete")).await;
    stack.get(&format!("{WEBHOOKS}/{id}")).await.expect(200);

    for (next, expected) in [("/console/events", "/console/events"), ("//example.com", "/"), ("/console/\n", "/")] {
        let reply = Reply::to(sign_in_request(&stack, &[("key", stack.admin_key()), ("next", next)])).await;
        assert_eq!((reply.status, reply.header("location")), (303, Some(expected)));
    }
}

#[tokio::test]
async fn a_wrong_key_and_a_publish_key_get_no_cookie() {
    let stack = TestStack::start().await;
    let publisher = new_key(&stack, "publish").await;
    for (key, status, words) in [("wrong", 401, "unknown"), (publisher["key"].as_str().unwrap(), 403, "only publish")] {
        let reply = Reply::to(sign_in_request(&stack, &[("key", key)])).await;
        assert_eq!((reply.status, reply.header("set-cookie")), (status, None));
        assert!(reply.text().contains(words), "{}", reply.text());
    }
}

#[tokio::test]
async fn the_cookie_is_hidden_from_scripts_and_other_sites_and_is_secure_over_https() {
    let stack = TestStack::start().await;
    let request = || sign_in_request(&stack, &[("key", stack.admin_key())]);
    let plain = Reply::to(request()).await;
    assert!(plain.header("set-cookie").unwrap().ends_with("; Path=/; HttpOnly; SameSite=Strict"));

    let secure = Reply::to(request().header("x-forwarded-proto", "https")).await;
    let (cookie, attributes) = secure.header("set-cookie").unwrap().split_once(';').unwrap();
    assert!(cookie.starts_with("__Host-"));
    assert_eq!(attributes, " Path=/; HttpOnly; SameSite=Strict; Secure");
    let events = stack.anonymous(Method::GET, "/console/events").header("x-forwarded-proto", "https");
    assert_eq!(Reply::to(events.header("cookie", format!("other=1; {cookie}"))).await.status, 200);

    let signed_out = Browser::admin(&stack).await.post("/console/sign-out", &[]).await;
    assert!(signed_out.header("set-cookie").unwrap().ends_with("Max-Age=0"));
}

#[tokio::test]
async fn the_cookie_is_not_the_key_and_does_not_open_the_api() {
    let stack = TestStack::start().await;
    let mut browser = Browser::admin(&stack).await;
    let token = browser.cookie.split_once('=').unwrap().1.to_owned();
    assert_eq!(browser.get(WEBHOOKS).await.status, 401);
    assert_eq!(Reply::to(stack.anonymous(Method::GET, WEBHOOKS).bearer_auth(&token)).await.status, 401);
    for damaged in [stack.admin_key(), &token[4..], "", "AAAA"] {
        browser.cookie = format!("tidings={damaged}");
        assert_eq!(browser.get("/console/events").await.status, 303);
    }
}

#[tokio::test]
async fn a_session_ends_when_its_key_is_revoked_or_after_twelve_hours() {
    let stack = TestStack::start().await;
    let key = new_key(&stack, "manage").await;
    let (revoked, admin) = (Browser::sign_in(&stack, key["key"].as_str().unwrap()).await, Browser::admin(&stack).await);
    revoked.page("/console/events").await;
    stack.delete(&format!("/config/v1.0/apikeys/{}", key["id"].as_str().unwrap())).await.expect(204);
    assert_eq!(revoked.get("/console/events").await.status, 303);

    stack.advance(Duration::from_hours(11));
    admin.page("/console/events").await;
    stack.advance(Duration::from_hours(1));
    assert_eq!(admin.get("/console/events").await.status, 303);
}

#[tokio::test]
async fn a_post_from_another_origin_changes_nothing() {
    let stack = TestStack::start().await;
    let id = stack.webhook(&Receiver::start().await.url(), json!({})).await;
    let browser = Browser::admin(&stack).await;
    let pause = |name, value| browser.request(Method::POST, &webhook_page(&id)).header(name, value).body("do=pause");
    let is_paused = async || stack.get(&format!("{WEBHOOKS}/{id}")).await.expect(200)["delivery"]["paused"] == true;
    let foreign = [
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-site", "same-site"),
        ("origin", "https://example.com"),
        ("origin", "http://127.0.0.1:1"),
        ("origin", "null"),
    ];
    for (name, value) in foreign {
        assert_eq!(Reply::to(pause(name, value)).await.status, 403, "{name}: {value}");
        let sign_in = sign_in_request(&stack, &[("key", stack.admin_key())]).header(name, value);
        assert_eq!(Reply::to(sign_in).await.status, 403, "{name}: {value}");
    }
    assert!(!is_paused().await);

    let own = stack.url().to_string();
    for (name, value) in [("origin", own.as_str()), ("sec-fetch-site", "same-origin")] {
        assert_eq!(Reply::to(pause(name, value)).await.status, 303, "{name}: {value}");
    }
    assert!(is_paused().await);
}

#[tokio::test]
async fn a_read_key_sees_no_header_value_or_answer_and_nobody_sees_a_secret() {
    let (stack, receiver) =
        (TestStack::start().await, Receiver::answering(Respond::status(500).body("the-answer")).await);
    let settings = json!({
        "headers": [{"key": "X-Team", "value": "the-value"}],
        "authentication": {"type": "basic", "basic": {"username": "u", "password": "the-password"}},
    });
    let id = stack.webhook(&receiver.url(), settings).await;
    let signing = stack.get(&format!("{WEBHOOKS}/{id}/secret")).await.expect(200)["key"].as_str().unwrap().to_owned();
    stack.publish_ids(["e1"]).await;
    stack.drain().await;

    let mut paths = ["", "/edit", "/attempts", "/dead-letters"].map(|rest| webhook_page(&id) + rest).to_vec();
    paths.extend(["/".into(), "/console/event?id=e1".into(), format!("/console/event?id=e1&webhook={id}")]);
    for (browser, manages) in [(Browser::reader(&stack).await, false), (Browser::admin(&stack).await, true)] {
        let mut seen = String::new();
        for path in &paths {
            seen += &browser.get(path).await.text();
        }
        assert!(seen.contains("X-Team") && !seen.contains("the-password") && !seen.contains(&signing));
        assert_eq!([seen.contains("the-value"), seen.contains("the-answer"), seen.contains("Flush now")], [manages; 3]);
        assert_eq!(browser.post(&webhook_page(&id), &[("do", "secret")]).await.text().contains(&signing), manages);
    }
}

#[tokio::test]
async fn a_read_key_can_try_an_event_and_change_nothing() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let page = webhook_page(&stack.webhook(&receiver.url(), json!({})).await);
    let browser = Browser::reader(&stack).await;
    for deed in ["test", "secret", "pause", "resume", "flush", "cancel", "discard", "replay", "delete"] {
        assert_eq!(browser.post(&page, &[("do", deed), ("event", "e1")]).await.status, 403, "{deed}");
    }
    for form in ["/console/webhooks/new".to_owned(), format!("{page}/edit")] {
        assert_eq!(browser.get(&form).await.status, 403);
        assert_eq!(browser.post(&form, &[("name", "x"), ("urls", &receiver.url())]).await.status, 403);
    }
    assert!(
        browser.post(&page, &[("do", "try"), ("event", "{}")]).await.text().contains("This event matches <strong>")
    );
    assert_eq!(receiver.count(), 0);
}
