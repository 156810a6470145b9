//! One bad event refuses no other.

use serde_json::{Value, json};

use super::{Source, bodies, start, watch_rejections};
use crate::support::EVENTS;

#[tokio::test]
async fn each_bad_event_is_kept_with_its_reason_and_its_neighbours_arrive() {
    let (stack, receiver) = start().await;
    let watcher = watch_rejections(&stack).await;
    let source = Source::create(&stack, "okta", json!({})).await;
    let large = json!({"uuid": "large", "text": "\"é".repeat(100_000)}).to_string();
    let deep = format!("{{\"a\":{}{}}}", "[".repeat(200), "]".repeat(200));
    let bad: [(&[u8], &str); 7] = [
        (b"\"text\"", "JSON object"),
        (b"{\"uuid\": \"nan\", \"score\": NaN}", "line 1, column 26"),
        (b"{\"uuid\": \"a b\"}", "id must be"),
        (b"{\"uuid\": \"own\", \"eventType\": \"tidings.health\"}", "reserved"),
        (b"{\"uuid\": \"latin\", \"name\": \"Zo\xeb\"}", "UTF-8"),
        (large.as_bytes(), "256 KiB"),
        (deep.as_bytes(), "deeper"),
    ];
    let events = bad.map(|(event, _)| event).join(b",".as_slice());
    let body = [br#"{"data": {"events": [{"uuid": "first"},"#.as_slice(), &events, br#",{"uuid": "last"}]}}"#].concat();
    for _ in 0..2 {
        assert_eq!(source.send(body.clone()).await.status, 200);
    }

    assert_eq!(bodies(&stack, &receiver).await.len(), 2);
    let kept: Vec<Value> = watcher.requests().iter().map(|request| request.json()["data"].take()).collect();
    assert_eq!(kept.len(), bad.len());
    for (sent, reason) in bad {
        let data = kept.iter().find(|data| data["reason"].as_str().unwrap().contains(reason)).expect(reason);
        let original = data["original"].as_str().unwrap_or_default().as_bytes();
        assert!(sent.starts_with(original) && data["bytes"] == sent.len() && data["sourceId"] == source.id, "{reason}");
        let is_whole = original == sent || data["originalBase64"].is_string();
        assert_eq!((is_whole, &data["truncated"]), (reason != "256 KiB", &json!(reason == "256 KiB")), "{reason}");
    }
    let activity = source.activity().await;
    assert_eq!((&activity["rejected"], activity["rejections"].as_array().unwrap().len()), (&json!(7), 7));
    assert!(!stack.logs().contains("NaN"), "a payload was logged");
}

#[tokio::test]
async fn a_body_that_holds_no_events_is_kept_too() {
    let (stack, _receiver) = start().await;
    let source = Source::create(&stack, "okta", json!({})).await;
    for body in ["", "<html>\n</html>", "{\"data\": {}}"] {
        assert_eq!(source.send(body).await.status, 200);
        let latest = source.activity().await["rejections"][0]["eventId"].take();
        let kept = stack.get(&format!("{EVENTS}/{}", latest.as_str().unwrap())).await.expect(200);
        assert_eq!(json!([kept["event_type"], kept["data"]["original"]]), json!(["tidings.rejected", body]));
    }
}

#[tokio::test]
async fn a_request_of_too_many_events_is_refused_as_in_publishing_and_shows_as_a_rejection() {
    let (stack, receiver) = start().await;
    let source = Source::create(&stack, "json", json!({})).await;
    source.send("{}\n".repeat(1001)).await.expect_error(413, "1000 events");
    assert_eq!((bodies(&stack, &receiver).await.len(), &source.activity().await["rejected"]), (0, &json!(1)));
}
