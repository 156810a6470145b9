//! Receivers get the publisher's bytes.

use serde_json::{Value, json};

use crate::support::{EVENTS, Receiver, TestStack, WEBHOOKS};

/// Parsing this and writing it again would reorder, round or refuse it.
const FRAGILE: &str =
    r#"{"z":1, "a":2.50,"big":123456789012345678901234567890,"e":1e400,"id":"x","time":1766300000000}"#;

#[tokio::test]
async fn the_bytes_are_the_same_on_a_retry_and_in_the_events_api_and_a_redelivery_adds_only_the_flag() {
    let (stack, receiver) = (TestStack::start().await, Receiver::answering(500).await);
    let id = stack.webhook(&receiver.url(), json!({"delivery": {"retrySchedule": [60]}})).await;

    stack.publish(FRAGILE).await;
    stack.drain().await;
    receiver.answer(200);
    assert_eq!(stack.flush(&id).await["actioned"], 1);

    let [first, retry, redelivery] = &receiver.requests()[..] else { panic!("got {:?}", receiver.ids()) };
    assert_eq!((first.text(), retry.text()), (FRAGILE, FRAGILE));
    let flag = r#""deadletter":true"#;
    let flagged = [format!("{{{flag},{}", &FRAGILE[1..]), format!("{},{flag}}}", &FRAGILE[..FRAGILE.len() - 1])];
    assert!(flagged.iter().any(|it| it == redelivery.text()), "{}", redelivery.text());
    assert_eq!(stack.get(&format!("{EVENTS}/x")).await.text(), FRAGILE);
    let page = stack.get(&format!("{EVENTS}?from=1766300000000&to=1766300000000")).await.text();
    assert!(page.contains(FRAGILE), "{page}");
}

#[tokio::test]
async fn emoji_noncharacters_and_escaped_keys_match_arrive_unchanged_and_verify() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let clauses = json!([
        {"key": "event_type", "value": "mood", "operation": "include"},
        {"key": "face", "value": "😀", "operation": "include"},
    ]);
    let changes = json!({"notification": {"interests": [{"name": "Smiles", "clauses": clauses}]}});
    let id = stack.webhook(&receiver.url(), changes).await;
    let events = [
        r#"{"id":"a","time":1766300000000,"event_type":"mood","face":"😀"}"#,
        r#"{"id":"b","time":1766300000000,"event_type":"mood","face":"\ud83d\ude00"}"#,
        r#"{"id":"c","time":1766300000000,"ev\u0065nt_type":"mood","face":"😀"}"#,
        "{\"id\":\"d\",\"time\":1766300000000,\"event_type\":\"mood\",\"face\":\"😀\",\"odd\":\"\u{FFFF}\u{FFFE}\"}",
    ];

    stack.publish(events.join("\n")).await;
    let mut requests = receiver.wait_for(events.len()).await;

    requests.sort_by(|a, b| a.id().cmp(b.id()));
    assert_eq!(requests.iter().map(|request| request.text()).collect::<Vec<_>>(), events);
    let secret = stack.get(&format!("{WEBHOOKS}/{id}/secret")).await.expect(200);
    let verifier = standardwebhooks::Webhook::new(secret["key"].as_str().unwrap()).unwrap();
    for request in requests {
        verifier.verify(&request.body, &request.headers).unwrap();
    }
}

#[tokio::test]
async fn a_missing_id_and_time_are_added_and_nothing_else_changes() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    stack.webhook(&receiver.url(), json!({})).await;
    let before = stack.clock().now();

    let answer = stack.publish(r#"{"b" : 1.0, "a":[ ]}"#).await;
    let request = receiver.wait_for(1).await.remove(0);

    assert!(request.text().contains(r#""b" : 1.0, "a":[ ]"#), "{}", request.text());
    let event = request.json();
    assert_eq!(event.as_object().unwrap().len(), 4);
    assert_eq!(event["id"], answer["events"][0]["id"]);
    assert_eq!(event["id"], request.id());
    assert!((before..=stack.clock().now()).contains(&event["time"].as_i64().unwrap()));
}

#[tokio::test]
async fn ten_large_events_in_one_request_all_arrive() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    stack.webhook(&receiver.url(), json!({})).await;
    // Random text, so that compression cannot make the ten fit into one queue batch.
    let mut random = fastrand::Rng::with_seed(7);
    let event = |index: usize| {
        let filler: String = std::iter::repeat_with(|| random.alphanumeric()).take(200 << 10).collect();
        json!({"id": index.to_string(), "time": 1_766_300_000_000_i64, "filler": filler})
    };
    let events: Vec<_> = (0..10).map(event).collect();

    stack.publish(Value::from(events.clone())).await;
    stack.drain().await;

    assert_eq!(receiver.count(), 10);
    for request in receiver.requests() {
        assert!(request.json() == events[request.id().parse::<usize>().unwrap()], "{} was changed", request.id());
    }
}
