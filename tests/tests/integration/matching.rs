//! Which webhooks get an event.

use serde_json::{Value, json};

use crate::support::{Receiver, TestStack, WEBHOOKS};

fn clause(key: &str, operation: &str, value: &str) -> Value {
    json!({"key": key, "operation": operation, "value": value})
}

/// The part of a webhook that gives it one interest for each list of clauses.
fn interests(lists: &[&[Value]]) -> Value {
    let interest = |(index, clauses)| json!({"name": format!("Interest {index}"), "clauses": clauses});
    json!({"notification": {"interests": lists.iter().enumerate().map(interest).collect::<Value>()}})
}

#[tokio::test]
async fn logins_arrive_unless_they_are_federated_under_either_spelling_of_notification() {
    for spelling in ["notification", "notifications"] {
        let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
        let clauses =
            [clause("event_type", "include", "authentication"), clause("data.subtype", "exclude", "federation")];
        let settings = json!({"interests": [{"name": "Logins, not federated", "clauses": clauses}]});
        stack.post(WEBHOOKS, json!({"name": "SIEM", "urls": [receiver.url()], spelling: settings})).await.expect(200);

        let answer = stack
            .publish(json!([
                {"id": "password", "event_type": "authentication", "data": {"subtype": "user_password"}},
                {"id": "federated", "event_type": "authentication", "data": {"subtype": "federation"}},
                {"id": "management", "event_type": "management", "data": {"subtype": "user_password"}},
                {"id": "no-subtype", "event_type": "authentication", "data": {}},
            ]))
            .await;
        stack.drain().await;

        let matched: Value = answer["events"].as_array().unwrap().iter().map(|it| it["matched"].clone()).collect();
        assert_eq!(matched, json!([1, 0, 0, 1]));
        assert_eq!(receiver.ids(), ["no-subtype", "password"]);
    }
}

#[tokio::test]
async fn two_matching_interests_give_one_delivery() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let (by_type, by_id) = (clause("event_type", "include", "test"), clause("id", "include", "e1"));
    stack.webhook(&receiver.url(), interests(&[&[by_type], &[by_id]])).await;

    assert_eq!(stack.publish_ids(["e1"]).await["events"][0]["matched"], 1);
    stack.drain().await;
    assert_eq!(receiver.ids(), ["e1"]);
}

#[tokio::test]
async fn three_matching_webhooks_give_three_deliveries() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    for name in ["a", "b", "c"] {
        stack.webhook(&format!("{}/{name}", receiver.url()), json!({})).await;
    }

    assert_eq!(stack.publish_ids(["e1"]).await["events"][0]["matched"], 3);
    stack.drain().await;
    let mut paths: Vec<_> = receiver.requests().into_iter().map(|request| request.path).collect();
    paths.sort();
    assert_eq!(paths, ["/hook/a", "/hook/b", "/hook/c"]);
}

#[tokio::test]
async fn a_clause_on_true_matches_inside_an_array() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    stack.webhook(&receiver.url(), interests(&[&[clause("factors.passed", "include", "true")]])).await;

    stack
        .publish(json!([
            {"id": "objects", "factors": [{"passed": false}, {"passed": true}]},
            {"id": "values", "factors": {"passed": [false, true]}},
            {"id": "neither", "factors": [{"passed": false}, {"other": true}]},
        ]))
        .await;
    stack.drain().await;
    assert_eq!(receiver.ids(), ["objects", "values"]);
}

#[tokio::test]
async fn the_next_publish_sees_each_change_of_configuration() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    let matched = async |id: &str| stack.publish_ids([id]).await["events"][0]["matched"].clone();
    assert_eq!(matched("before").await, 0);

    let id = stack.webhook(&receiver.url(), json!({})).await;
    assert_eq!(matched("created").await, 1);
    stack.change_webhook(&id, json!({"notification": {"enabled": false}})).await;
    assert_eq!(matched("disabled").await, 0);
    stack.change_webhook(&id, json!({"notification": {"enabled": true}})).await;
    assert_eq!(matched("enabled").await, 1);
    stack.delete(&format!("{WEBHOOKS}/{id}")).await.expect(204);
    assert_eq!(matched("deleted").await, 0);
}
