//! A transform in deliveries, retries, runs, batches and under limits.

use serde_json::{Value, json};
use tidings_infra::Service;

use super::Transformed;
use crate::support::{Receiver, Respond, TestStack, WEBHOOKS, until, webhook_config};

const CRM: &str = r#"{"method": "PATCH", "path": "/users/" + body.user, "query": {"source": body.id},
    "header": {"X-Team": "red", "X-Kinds": ["a", "b"], "X-Gone": []},
    "body": {"z": body.user, "again": has(body.deadletter)}}"#;

#[tokio::test]
async fn the_receiver_gets_the_reshaped_request_and_the_signature_covers_it() {
    let headers = ["X-Team", "X-Gone", "X-Kept"].map(|key| json!({"key": key, "value": "blue"}));
    let crm = Transformed::by(CRM, json!({"headers": headers})).await;
    crm.deliver(json!({"id": "e&1", "user": "a/b?c"})).await;

    let [request] = &crm.receiver.requests()[..] else { panic!("not one request") };
    assert_eq!((request.method.as_str(), request.path.as_str()), ("PATCH", "/users/a%2Fb%3Fc?source=e%261"));
    assert_eq!(request.text(), r#"{"z":"a/b?c","again":false}"#);
    assert_eq!(["x-team", "x-gone", "x-kept"].map(|name| request.header(name)), [Some("red"), None, Some("blue")]);
    assert_eq!(request.headers.get_all("x-kinds").iter().collect::<Vec<_>>(), ["a", "b"]);
    let key = crm.stack.get(&crm.path("/secret")).await.expect(200);
    let verifier = standardwebhooks::Webhook::new(key["key"].as_str().unwrap()).unwrap();
    verifier.verify(&request.body, &request.headers).unwrap();
}

#[tokio::test]
async fn a_body_that_is_left_out_goes_byte_for_byte_and_a_string_goes_as_it_is() {
    let event = "{ \"id\": \"e1\", \"time\": 1,\n \"n\": 1.10 }";
    let hook = Transformed::by("{'method': 'PUT'}", json!({})).await;
    hook.stack.publish(event).await;
    assert_eq!(hook.receiver.wait_for(1).await[0].text(), event);

    hook.mend("{'header': {'content-type': 'text/plain'}, 'body': 'id=' + body.id}").await;
    hook.deliver(json!({"id": "e2"})).await;
    let request = &hook.receiver.requests()[1];
    assert_eq!((request.header("content-type"), request.text()), (Some("text/plain"), "id=e2"));
}

#[tokio::test]
async fn a_failure_is_a_letter_at_once_with_no_call_and_mending_the_transform_mends_the_backlog() {
    for limits in [json!({}), json!({"ratePerSecond": 100, "maxConcurrency": 2})] {
        let mut changes = json!({"delivery": limits, "notification": {"recordDeadletters": false}});
        changes["delivery"]["retrySchedule"] = json!([300]);
        let crm = Transformed::by(CRM, changes).await;
        crm.stack.publish(json!([{"id": "e1"}, {"id": "e2", "user": ".."}, {"id": "e3", "user": "u"}])).await;
        until("both letters", async || crm.letters().await.len() == 2).await;
        crm.stack.drain().await;

        let letters = crm.letters().await;
        assert!(letters[0].1.starts_with("transform: body.user is missing"), "{letters:?}");
        assert!(letters[1].1.starts_with("transform: path has . or .."), "{letters:?}");
        assert_eq!(crm.receiver.ids(), ["e3"]);

        crm.mend("{'body': [body.id, body.deadletter]}").await;
        assert_eq!(crm.stack.flush(&crm.id).await["status"], "completed");
        let bodies: Vec<_> = crm.receiver.requests().iter().skip(1).map(|request| request.json()).collect();
        assert_eq!(bodies, [json!(["e1", true]), json!(["e2", true])]);
        assert_eq!(crm.letters().await, []);
    }
}

#[tokio::test]
async fn a_retry_takes_the_transform_as_it_then_is() {
    let hook = Transformed::by("{'body': [1]}", json!({"delivery": {"retrySchedule": [300]}})).await;
    hook.receiver.answer(503);
    hook.stack.publish_ids(["e1"]).await;
    hook.stack.settle().await;
    hook.receiver.answer(200);
    hook.mend("{'body': [2]}").await;
    hook.stack.drain().await;
    assert_eq!(hook.receiver.requests().iter().map(|request| request.json()).collect::<Value>(), json!([[1], [2]]));
}

#[tokio::test]
async fn in_a_run_a_failure_is_a_refusal_that_can_be_skipped_and_leaves_health_alone() {
    let crm = Transformed::by(CRM, json!({"delivery": {"paused": true}})).await;
    crm.deliver(json!({"id": "e1"})).await;
    crm.deliver(json!({"id": "e2", "user": "u"})).await;
    let resumed = json!({"delivery": {"paused": false}, "notification": {"deadletters": {"skipRefused": true}}});
    crm.stack.change_webhook(&crm.id, resumed).await;

    let run = crm.stack.flush(&crm.id).await;
    assert_eq!((&run["status"], &run["refused"]), (&json!("completed"), &json!(1)), "{run}");
    assert_eq!(crm.receiver.ids(), ["e2"]);
    assert!(matches!(&crm.letters().await[..], [(id, reason)] if id == "e1" && reason.starts_with("transform: ")));
    assert_eq!(crm.stack.get(&crm.path("/health")).await.expect(200)["status"], "good");
}

#[tokio::test]
async fn in_a_batch_each_event_is_mapped_and_one_that_fails_is_left_out() {
    let batch = json!({"delivery": {"batch": {"format": "array", "maxWaitSeconds": 0}}});
    let hook = Transformed::by("{'body': {'user': body.user}}", batch).await;
    hook.deliver(json!([{"id": "e1"}, {"id": "e2", "user": "b"}, {"id": "e3"}, {"id": "e4", "user": "d"}])).await;
    let received = || {
        let batches = hook.receiver.requests().into_iter().map(|request| request.json().as_array().unwrap().clone());
        let mut users: Vec<_> = batches.flatten().map(|event| event["user"].as_str().unwrap().to_owned()).collect();
        users.sort();
        users
    };
    assert_eq!(received(), ["b", "d"]);
    assert_eq!(hook.letters().await.into_iter().map(|(id, _)| id).collect::<Vec<_>>(), ["e1", "e3"]);

    hook.mend("{'body': {'user': body.id}}").await;
    assert_eq!(hook.stack.flush(&hook.id).await["status"], "completed");
    assert_eq!(received(), ["b", "d", "e1", "e3"]);
}

#[tokio::test]
async fn runaway_work_is_a_letter_and_other_webhooks_get_the_event() {
    let hook = Transformed::by("{'body': body.list.map(a, body.list.map(b, a + b))}", json!({})).await;
    let neighbour = Receiver::start().await;
    hook.stack.webhook(&neighbour.url(), json!({})).await;
    hook.deliver(json!({"id": "e1", "list": vec![1; 5000]})).await;
    assert!(hook.letters().await[0].1.contains("steps of work"));
    assert_eq!((hook.receiver.count(), neighbour.count()), (0, 1));
}

#[tokio::test]
async fn authentication_wins_over_the_transforms_header_unless_it_is_skipped() {
    let tokens = Receiver::answering(Respond::status(200).body(r#"{"access_token": "t0ken"}"#)).await;
    let oauth =
        json!({"type": "oauth", "oauth": {"client_id": "c", "client_secret": "s", "token_endpoint": tokens.url()}});
    let basic = json!({"type": "basic", "basic": {"username": "u", "password": "p"}});
    for (authentication, expected) in [(oauth, "Bearer t0ken"), (basic, "Basic dTpw")] {
        let outgoing = "{'skip_authentication': body.skip, 'header': {?'Authorization': body.?own}}";
        let hook = Transformed::by(outgoing, json!({"authentication": authentication})).await;
        for event in [json!({"skip": false, "own": "Own"}), json!({"skip": true, "own": "Own"}), json!({"skip": true})]
        {
            hook.deliver(event).await;
        }
        let requests = hook.receiver.requests();
        let sent: Vec<_> = requests.iter().map(|request| request.header("authorization")).collect();
        assert_eq!(sent, [Some(expected), Some("Own"), None]);
    }
}

#[tokio::test]
async fn a_test_and_a_pretest_take_the_transform() {
    let hook = Transformed::by("{'body': [body.event_type]}", json!({})).await;
    assert_eq!(hook.stack.post(&hook.path("/test"), "").await.expect(200)["statusCode"], 200);
    assert_eq!(hook.receiver.requests()[0].json(), json!(["tidings.test"]));

    let failing = webhook_config(&hook.receiver.url(), json!({"transform": {"outgoing": CRM}}));
    let report = hook.stack.post(&format!("{WEBHOOKS}/pretest"), failing).await.expect(200);
    assert!(report["error"].as_str().unwrap().starts_with("transform: body.user is missing"), "{report}");
    assert_eq!(hook.receiver.count(), 1);
}

#[tokio::test]
async fn a_transform_that_cannot_work_is_not_saved() {
    let stack = TestStack::start().await;
    let text = json!([{"key": "Content-Type", "value": "text/plain"}]);
    for (changes, cause) in [
        (json!({"transform": {"outgoing": "{\n  'body': }"}}), "transform.outgoing is wrong at line 2, column 11"),
        (json!({"transform": {"outgoing": "{}", "incoming": "{}"}}), "transform.incoming is a feature"),
        (json!({"transform": {"secrets": {"a": "b"}}}), "transform.outgoing is required"),
        (json!({"transform": {"outgoing": "{}", "secrets": {"a b": "c"}}}), "must be named by"),
        (json!({"transform": "{}"}), "must be an object like"),
        (json!({"headers": text}), "headers[0].value must be application/json"),
        (json!({"headers": text, "transform": {"outgoing": "{}"}}), "body must be a string"),
    ] {
        stack.post(WEBHOOKS, webhook_config("http://127.0.0.1:9/", changes)).await.expect_error(400, cause);
    }
}

#[tokio::test]
async fn a_release_that_knows_no_transform_takes_the_webhook_for_paused() {
    let mut hook = Transformed::by("{'body': [1]}", json!({})).await;
    assert_eq!(hook.stack.get(&hook.path("")).await.expect(200)["delivery"]["paused"], false);

    // What that release reads is the item without this attribute.
    let (table, key) =
        (&hook.stack.variables()["CONFIG_TABLE"], json!({"pk": {"S": "webhooks"}, "sk": {"S": hook.id}}));
    let request = json!({"TableName": table, "Key": key, "UpdateExpression": "REMOVE unpaused"});
    assert_eq!(hook.stack.call_aws(Service::DynamoDb, "UpdateItem", &request).await.status, 200);
    hook.stack.restart_with(|_| {}).await;
    hook.deliver(json!({"id": "e1"})).await;
    assert_eq!((hook.receiver.count(), hook.letters().await.len()), (0, 1));
}
