//! Finding events, and tracing them to webhooks.

use std::time::Duration;

use serde_json::{Value, json};

use super::browser::{Browser, webhook_page};
use crate::support::{Receiver, TestStack};

fn wanting(name: &str, event_type: &str) -> Value {
    json!({"name": name, "notification": {"interests": [{"clauses": [{"key": "event_type", "value": event_type}]}]}})
}

#[tokio::test]
async fn events_are_found_by_id_type_time_and_value() {
    let stack = TestStack::start().await;
    let browser = Browser::reader(&stack).await;
    assert!(browser.page("/console/events").await.contains("No events yet"));
    let events = json!([
        {"id": "a/../?#", "event_type": "login", "time": "2026-01-31T09:00:00.500Z", "data": {"ok": true}},
        {"id": "b", "event_type": "logout", "time": "2026-01-31T10:00:00Z"},
    ]);
    stack.publish(events).await;
    let searches = [
        ("", [true, true]),
        ("type=logout", [false, true]),
        ("from=2026-01-31T09:30", [false, true]),
        ("to=2026-01-31T09:00:00", [true, false]),
        ("key=data.ok&value=true", [true, false]),
        ("type=other", [false, false]),
    ];
    for (query, expected) in searches {
        let page = browser.page(&format!("/console/events?{query}")).await;
        assert_eq!([page.contains(">a/../?#<"), page.contains(">b<")], expected, "{query}");
    }
    let by_id = browser.get("/console/events?id=+a/../%3F%23").await;
    assert!(browser.page(by_id.header("location").unwrap()).await.contains("login"));
    assert_eq!(browser.get("/console/event?id=c").await.status, 404);
    for query in ["from=soon", "from=2026-02-01T00:00&to=2026-01-01T00:00", "key=data.ok"] {
        assert_eq!(browser.get(&format!("/console/events?{query}")).await.status, 400, "{query}");
    }
}

#[tokio::test]
async fn pages_of_events_keep_the_filter_and_have_no_gap_or_repeat() {
    let stack = TestStack::start().await;
    let time = stack.clock().now();
    let event = |number| json!({"id": format!("e{number}"), "time": time, "event_type": format!("t{}", number % 2)});
    stack.publish((0..120).map(event).collect::<Value>()).await;
    let pages = Browser::admin(&stack).await.pages("/console/events?type=t1").await;
    assert_eq!(pages.len(), 2);
    assert!((0..120).all(|number| pages.concat().matches(&format!(">e{number}<")).count() == number % 2));
}

#[tokio::test]
async fn the_payload_is_shown_and_downloaded_as_the_publisher_s_bytes() {
    let stack = TestStack::start().await;
    let bytes = r#"{"z":1,  "a":2.50,"e":1e400,"id":"x","time":1766300000000,"s":"\ud83d\ude00"}"#;
    stack.publish(bytes).await;
    let browser = Browser::reader(&stack).await;
    assert!(browser.page("/console/event?id=x").await.contains(&bytes.replace('"', "&quot;")));
    let download = browser.get("/console/event/payload?id=x").await;
    assert_eq!(download.text(), bytes);
    assert!(download.header("content-disposition").unwrap().starts_with("attachment"));
}

#[tokio::test]
async fn an_event_shows_where_it_is_dead_lettered_even_if_the_interests_have_changed() {
    let (stack, failing, working) = (TestStack::start().await, Receiver::answering(503).await, Receiver::start().await);
    let dead = stack.webhook(&failing.url(), wanting("Failing", "test")).await;
    let fine = stack.webhook(&working.url(), wanting("Working", "test")).await;
    let other = stack.webhook(&working.url(), wanting("Uninterested", "other")).await;
    stack.publish_ids(["e1"]).await;
    stack.drain().await;
    stack.change_webhook(&dead, wanting("Failing", "other")).await;

    let browser = Browser::admin(&stack).await;
    let page = browser.page("/console/event?id=e1").await;
    let rows: Vec<_> = page.split_once("<tbody>").unwrap().1.split("<tr>").skip(1).collect();
    assert_eq!(rows.len(), 2);
    assert!(rows[0].contains("Failing") && rows[0].contains("Dead letter") && rows[0].contains("503"));
    assert!(rows[1].contains("Working") && rows[1].contains("Matches"));
    for (id, verdict) in [(&dead, "Dead letter."), (&fine, "no failure is logged"), (&other, "No interest matches")] {
        assert!(browser.page(&format!("/console/event?id=e1&webhook={id}")).await.contains(verdict), "{verdict}");
    }

    let replay = [("do", "replay"), ("event", "e1")];
    assert_eq!(browser.post(&webhook_page(&other), &replay).await.status, 409);
    assert_eq!(browser.post(&webhook_page(&fine), &replay).await.status, 303);
    stack.drain().await;
    assert_eq!(working.ids(), ["e1", "e1"]);
}

#[tokio::test]
async fn the_webhooks_of_an_event_are_paged() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(404).await);
    for number in 0..26 {
        stack.webhook(&receiver.url(), json!({"name": format!("Hook {number}")})).await;
    }
    stack.publish_ids(["e1"]).await;
    stack.drain().await;
    let pages = Browser::admin(&stack).await.pages("/console/event?id=e1").await;
    assert_eq!((pages.len(), pages.concat().matches(">Dead letter<").count()), (2, 26));
    assert!((0..26).all(|number| pages.concat().contains(&format!(">Hook {number}</a>"))));
}

#[tokio::test]
async fn a_dead_letter_shows_its_own_payload_once_the_event_has_expired() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(503).await);
    stack.publish(json!({"id": "e1", "note": "still here"})).await;
    stack.advance(Duration::from_hours(20 * 24));
    let id = stack.webhook(&receiver.url(), json!({})).await;
    Browser::admin(&stack).await.post(&webhook_page(&id), &[("do", "replay"), ("event", "e1")]).await;
    stack.drain().await;
    stack.advance(Duration::from_hours(20 * 24));

    let browser = Browser::admin(&stack).await;
    assert_eq!(browser.get("/console/event?id=e1").await.status, 404);
    assert!(browser.page(&format!("/console/event?id=e1&webhook={id}")).await.contains("still here"));
}
