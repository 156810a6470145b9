//! What a release has stored opens whole in every later one.
//!
//! version-1.json is every table item and queued message of a small stack, as format version 1 wrote them. Never edit
//! it. Its clock stood in the year 2100, so that its items do not expire.
//!
//! version-2.json adds to that stack parcels of version 2, in the queue and in a backlog. Never edit it either.

use serde_json::{Value, json};
use tidings_domain::clock::duration;
use tidings_infra::Service;

use crate::support::{EVENTS, Receiver, Reply, TestStack, WEBHOOKS};

async fn restore(stored: &Value) -> TestStack {
    let mut stack = TestStack::with(|options| options.workers = false).await;
    std::fs::write(stack.options().data.join("encryption-key"), stored["encryptionKey"].as_str().unwrap()).unwrap();
    stack.advance(duration(stored["now"].as_i64().unwrap() - stack.clock().now()));
    for (table, items) in stored["tables"].as_object().unwrap() {
        for item in items.as_array().unwrap() {
            let request = json!({"TableName": stack.variables()[table], "Item": item});
            assert_eq!(stack.call_aws(Service::DynamoDb, "PutItem", &request).await.status, 200);
        }
    }
    for body in stored["deliveries"].as_array().unwrap() {
        stack.inject("DeliveryQueue", body.as_str().unwrap()).await.unwrap();
    }
    stack.restart_with(|_| {}).await;
    stack
}

/// Later releases may add fields to an answer, but not change or drop any.
fn holds(answer: &Value, earlier: &Value) -> bool {
    match (answer, earlier) {
        (Value::Object(_), Value::Object(fields)) => fields.iter().all(|(name, value)| holds(&answer[name], value)),
        (Value::Array(items), Value::Array(earlier)) => {
            items.len() == earlier.len() && items.iter().zip(earlier).all(|(item, earlier)| holds(item, earlier))
        }
        _ => answer == earlier,
    }
}

#[tokio::test]
async fn version_one_gives_the_same_answers_and_its_work_is_finished() {
    let stored: Value = serde_json::from_str(include_str!("version-1.json")).unwrap();
    let mut stack = restore(&stored).await;
    for (path, earlier) in stored["answers"].as_object().unwrap() {
        let answer = stack.get(path).await.expect(200);
        assert!(holds(&answer, earlier), "{path} answers {answer}");
    }

    // The webhook's port belonged to a receiver long gone, so it is replaced before anything is delivered.
    let (receiver, id) = (Receiver::start().await, stored["webhook"].as_str().unwrap());
    stack
        .change_webhook(id, json!({"urls": [receiver.url()], "authentication": {"type": "none", "basic": null}}))
        .await;
    let publish = stack.anonymous(reqwest::Method::POST, EVENTS).bearer_auth(stored["publishKey"].as_str().unwrap());
    let events = json!([{"id": "lettered"}, {"id": "new", "event_type": "login"}]);
    assert_eq!(Reply::to(publish.body(events.to_string())).await.expect(202)["duplicates"], 1);
    stack.restart_with(|options| options.workers = true).await;
    stack.drain().await;
    stack.tick().await.unwrap();
    stack.flush(id).await;

    assert_eq!(receiver.ids(), ["lettered", "new", "queued", "retried"]);
    assert_eq!(stack.get(&format!("{WEBHOOKS}/{id}/deadletters/count")).await.expect(200)["count"], 0);
}

#[tokio::test]
async fn an_event_that_version_one_stored_is_told_from_a_different_one() {
    let stack = restore(&serde_json::from_str(include_str!("version-1.json")).unwrap()).await;
    let stored = stack.request(reqwest::Method::GET, &format!("{EVENTS}/lettered")).send().await.unwrap();
    let stored = stored.text().await.unwrap();
    let (_added_time, rest) = stored.strip_prefix(r#"{"time":"#).unwrap().split_once(',').unwrap();

    let answer = stack.publish(format!(r#"{stored} {{{rest} {{"id":"lettered"}}"#).as_str()).await;

    let conflicts: Vec<_> = answer["events"].as_array().unwrap().iter().map(|it| it["conflict"] == true).collect();
    assert_eq!((&answer["duplicates"], conflicts), (&json!(3), vec![false, false, true]));
}

#[tokio::test]
async fn version_two_parcels_are_delivered_from_the_queue_and_from_a_backlog() {
    let first: Value = serde_json::from_str(include_str!("version-1.json")).unwrap();
    let second: Value = serde_json::from_str(include_str!("version-2.json")).unwrap();
    let mut stack = restore(&first).await;
    for item in second["activity"].as_array().unwrap() {
        let request = json!({"TableName": stack.variables()["ACTIVITY_TABLE"], "Item": item});
        assert_eq!(stack.call_aws(Service::DynamoDb, "PutItem", &request).await.status, 200);
    }
    for body in second["deliveries"].as_array().unwrap() {
        stack.inject("DeliveryQueue", body.as_str().unwrap()).await.unwrap();
    }
    let receiver = Receiver::start().await;
    let changes = json!({"urls": [receiver.url()], "authentication": {"type": "none", "basic": null}});
    stack.change_webhook(first["webhook"].as_str().unwrap(), changes).await;

    stack.restart_with(|options| options.workers = true).await;
    stack.tick().await.unwrap();
    stack.drain().await;

    let mut arrived = receiver.ids();
    arrived.retain(|id| id != "lettered");
    assert_eq!(arrived, ["packed-1", "packed-2", "queued", "retried", "shared", "waiting"]);
}
