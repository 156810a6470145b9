//! What `POST /v1.0/events` accepts and refuses.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use reqwest::Method;
use serde_json::{Value, json};
use tidings_infra::{Fault, Hook};

use crate::support::{EVENTS, Receiver, Reply, TestStack, WEBHOOKS, webhook_config};

/// A stack whose webhooks take every event, and the AWS calls other than reads that it has made since they were saved.
struct Watched {
    stack: TestStack,
    receiver: Receiver,
    writes: Arc<Mutex<Vec<String>>>,
}

impl Watched {
    async fn start(webhooks: usize) -> Self {
        let writes = Arc::new(Mutex::new(Vec::new()));
        let seen = writes.clone();
        let hook = Hook::new(move |call, next| {
            if !call.operation.contains("Get") && call.operation != "Query" {
                seen.lock().push(call.operation.clone());
            }
            async move { Ok(next.run(&call).await) }
        });
        let (stack, receiver) = (TestStack::with(|options| options.hook = Some(hook)).await, Receiver::start().await);
        for _ in 0..webhooks {
            stack.webhook(&receiver.url(), json!({})).await;
        }
        assert!(!std::mem::take(&mut *writes.lock()).is_empty(), "saving a webhook must show as a write");
        Self { stack, receiver, writes }
    }

    async fn assert_nothing_stored_or_sent(&self) {
        self.stack.settle().await;
        assert_eq!(*self.writes.lock(), [""; 0]);
        assert_eq!(self.receiver.count(), 0);
    }
}

fn events(count: usize, filler: usize) -> Value {
    (0..count).map(|index| json!({"id": index, "filler": "x".repeat(filler)})).collect()
}

fn nested(levels: usize) -> String {
    format!("{}1{}", r#"{"a":"#.repeat(levels), "}".repeat(levels))
}

#[tokio::test]
async fn an_object_an_array_and_json_lines_are_all_accepted() {
    let Watched { stack, receiver, .. } = Watched::start(1).await;

    let answer = stack.publish(r#"{"id": "a"}"#).await;
    stack.publish(r#"[{"id": "b"}, {"id": 3}]"#).await;
    stack.post(&format!("{EVENTS}/"), "{\"id\": \"d\"}\r\n\r\n{\"id\": \"e\"}\r\n").await.expect(202);
    stack.drain().await;

    let events = json!([{"id": "a", "matched": 1, "duplicate": false}]);
    assert_eq!(answer, json!({"accepted": 1, "duplicates": 0, "events": events}));
    assert_eq!(receiver.ids(), ["3", "a", "b", "d", "e"]);
}

#[tokio::test]
async fn the_same_id_twice_is_a_duplicate_and_gives_one_delivery() {
    let Watched { stack, receiver, .. } = Watched::start(1).await;

    stack.publish(json!({"id": "a", "version": 1})).await;
    let again = stack.publish(json!({"id": "a", "version": 2})).await;
    let within = stack.publish_ids(["b", "b"]).await;
    stack.drain().await;

    assert_eq!((&again["accepted"], &again["duplicates"]), (&json!(0), &json!(1)));
    assert_eq!(again["events"][0]["duplicate"], true);
    assert_eq!((&within["accepted"], &within["duplicates"]), (&json!(1), &json!(1)));
    assert_eq!(receiver.ids(), ["a", "b"]);
    assert_eq!(stack.get(&format!("{EVENTS}/a")).await.expect(200)["version"], 1);
}

#[tokio::test]
async fn a_retry_makes_an_event_that_was_stored_without_its_index_page_findable_once() {
    let is_first = Arc::new(AtomicBool::new(true));
    let hook = Hook::new(move |call, next| {
        let dies = call.operation == "BatchWriteItem" && is_first.swap(false, Ordering::SeqCst);
        async move {
            if !dies {
                return Ok(next.run(&call).await);
            }
            let mut request = call.json();
            let writes = request["RequestItems"]["EventsTable"].as_array_mut().unwrap();
            writes.retain(|write| write["PutRequest"]["Item"]["pk"]["S"] == "e#a");
            next.run(&call.with_json(&request)).await;
            Err(Fault::Crash)
        }
    });
    let stack = TestStack::with(|options| options.hook = Some(hook)).await;
    let event = json!({"id": "a", "event_type": "login", "time": 1_766_300_000_000_u64});
    let found = async |query: &str| {
        stack.get(&format!("{EVENTS}?{query}")).await.expect(200)["response"]["events"]["events"].clone()
    };

    assert!(stack.post(EVENTS, &event).await.status >= 500);
    assert_eq!(found("from=0").await, json!([]));
    for _ in 0..2 {
        assert_eq!(stack.publish(&event).await["duplicates"], 1);
        for query in ["from=0", "from=0&event_type=login", "range_type=indexed_at"] {
            assert_eq!(found(query).await, json!([event]), "{query}");
        }
        assert_eq!(found("from=0&event_type=logout").await, json!([]));
    }
}

#[tokio::test]
async fn a_body_that_holds_no_event_is_told_what_was_expected() {
    let watched = Watched::start(1).await;
    for body in [r#""{\"id\": \"a\"}""#, "[]", "", " \n", "42", r#"[{"id": "a"}, 42]"#] {
        watched.stack.post(EVENTS, body).await.expect_error(400, "object");
    }
    watched.assert_nothing_stored_or_sent().await;
}

#[tokio::test]
async fn one_invalid_event_refuses_the_whole_request_with_the_cause() {
    let watched = Watched::start(1).await;
    for (second, cause) in [
        (r#"{"id": "b",}"#.to_owned(), "line 2"),
        (r#"{"id": "b""#.to_owned(), "line 2"),
        (json!({"id": "has space"}).to_string(), "id"),
        (json!({"id": "x".repeat(257)}).to_string(), "256"),
        (json!({"event_type": "tidings.health"}).to_string(), "reserved"),
    ] {
        watched.stack.post(EVENTS, format!("{{\"id\": \"a\"}}\n{second}")).await.expect_error(400, cause);
    }
    watched.assert_nothing_stored_or_sent().await;
}

#[tokio::test]
async fn a_missing_or_wrong_key_is_refused() {
    let watched = Watched::start(1).await;
    let request = || watched.stack.anonymous(Method::POST, EVENTS).body("{}");
    Reply::to(request()).await.expect_error(401, "Bearer");
    Reply::to(request().bearer_auth("wrong")).await.expect_error(401, "key");
    watched.assert_nothing_stored_or_sent().await;
}

#[tokio::test]
async fn each_limit_on_size_is_refused_by_name() {
    let watched = Watched::start(1).await;
    watched.stack.post(EVENTS, events(1, 256 << 10)).await.expect_error(413, "256 KiB");
    watched.stack.post(EVENTS, nested(65)).await.expect_error(400, "64");
    watched.stack.post(EVENTS, events(1001, 0)).await.expect_error(413, "1,000");
    watched.stack.post(EVENTS, events(17, 241 << 10)).await.expect_error(413, "4 MiB");
    watched.assert_nothing_stored_or_sent().await;
}

#[tokio::test]
async fn requests_at_the_limits_are_accepted() {
    let stack = TestStack::start().await;
    let frame = r#"{"id":"full","time":1766300000000,"filler":""}"#;
    stack.publish(frame.replace(r#""""#, &format!("{:?}", "x".repeat((256 << 10) - frame.len())))).await;
    stack.publish(nested(64)).await;
    assert_eq!(stack.publish(events(1000, 0)).await["accepted"], 1000);
}

#[tokio::test]
async fn too_many_deliveries_or_too_many_bytes_of_them_are_refused_by_name() {
    let watched = Watched::start(51).await;
    watched.stack.post(EVENTS, events(1000, 0)).await.expect_error(413, "50,000");
    watched.stack.post(EVENTS, events(6, 250 << 10)).await.expect_error(413, "64 MiB");
    watched.assert_nothing_stored_or_sent().await;
}

#[tokio::test]
async fn a_faulty_webhook_is_refused_with_the_field_and_nothing_is_saved() {
    let watched = Watched::start(1).await;
    let clause = |operation: &str| json!({"key": "k", "value": "v", "operation": operation});
    let interests = |count: usize, clauses: Vec<Value>| json!({"notification": {"interests": vec![json!({"name": "n", "clauses": clauses}); count]}});
    let urls: Vec<_> = (0..11).map(|index| format!("{}/{index}", watched.receiver.url())).collect();
    for (changes, cause) in [
        (json!({"expectedStatuss": [200]}), "expectedStatus"),
        (interests(1, vec![clause("include"), clause("maybe")]), "notification.interests[0].clauses[1].operation"),
        (json!({"urls": urls}), "10"),
        (interests(201, vec![]), "200"),
        (interests(1, vec![clause("include"); 51]), "50"),
    ] {
        watched.stack.post(WEBHOOKS, webhook_config(&watched.receiver.url(), changes)).await.expect_error(400, cause);
    }
    let huge = webhook_config(&watched.receiver.url(), interests(100, vec![clause("include"); 50]));
    let refusal = watched.stack.post(WEBHOOKS, huge).await;
    assert!(matches!(refusal.status, 400 | 413) && refusal.text().contains("128 KiB"), "{refusal:?}");
    watched.stack.post(WEBHOOKS, "{\n\"name\": }").await.expect_error(400, "line 2");
    watched.assert_nothing_stored_or_sent().await;
}
