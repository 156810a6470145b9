//! Managing sources, and what their secrets open.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use reqwest::Method;
use serde_json::{Value, json};
use tidings_infra::{Function, Hook, Service};

use super::{SOURCES, Source, bodies, start};
use crate::support::{EVENTS, Reply, TestStack};

async fn status_with(stack: &TestStack, path: &str, authorization: &str) -> u16 {
    Reply::to(stack.anonymous(Method::POST, path).header("authorization", authorization).body("{}")).await.status
}

#[tokio::test]
async fn a_source_is_listed_replaced_and_deleted_and_ingest_sees_each_change_at_once() {
    let (stack, receiver) = start().await;
    let source = Source::create(&stack, "json", json!({})).await;
    source.send(json!({"id": "before", "kind": "a"})).await.expect(202);
    Source::create(&stack, "okta", json!({})).await;
    let first = stack.get(&format!("{SOURCES}?count=1")).await.expect(200);
    let second = stack.get(&format!("{SOURCES}?cursor={}", first["nextCursor"].as_str().unwrap())).await.expect(200);
    assert_eq!([&first["sources"][0]["kind"], &second["sources"][0]["kind"]], ["json", "okta"]);

    let mut read = stack.get(&source.managed_at()).await.expect(200);
    read["mapping"] = json!({"type": "kind"});
    stack.put(&source.managed_at(), &read).await.expect(200);
    source.send(json!({"id": "after", "kind": "b"})).await.expect(202);
    let arrived = bodies(&stack, &receiver).await;
    assert_eq!(arrived.iter().filter(|body| body.contains("event_type")).count(), 1, "{arrived:?}");
    read["kind"] = json!("okta");
    stack.put(&source.managed_at(), &read).await.expect_error(400, "cannot be changed");

    stack.delete(&source.managed_at()).await.expect(204);
    source.send("{}").await.expect(401);
    stack.get(&source.managed_at()).await.expect_error(404, "no source");
}

#[tokio::test]
async fn bad_settings_name_the_field() {
    let stack = TestStack::start().await;
    for (body, cause) in [
        (json!({"kind": "okta"}), "name is required"),
        (json!({"name": "a", "kind": "entra"}), "\"cloudevents\""),
        (json!({"name": "a", "kind": "okta", "mapping": {"id": "x"}}), "only for the kind"),
        (json!({"name": "a", "kind": "json", "mapping": {"id": "$.x"}}), "mapping.id"),
        (json!({"name": "a", "kind": "json", "store": "none"}), "store"),
        (json!({"name": "a", "kind": "json", "secret": "mine"}), "made by Tidings"),
    ] {
        stack.post(SOURCES, body).await.expect_error(400, cause);
    }
    assert_eq!(stack.get(SOURCES).await.expect(200), json!({"sources": []}));
}

#[tokio::test]
async fn a_secret_opens_its_own_source_alone_and_is_in_no_table_answer_or_log() {
    let (stack, receiver) = start().await;
    let (signing, other) =
        (Source::create(&stack, "keycloak", json!({})).await, Source::create(&stack, "json", json!({})).await);
    let bearer = format!("bearer {}", signing.secret);
    for path in [&other.path, EVENTS, SOURCES, "/v1.0/sources/unknown"] {
        assert_eq!(status_with(&stack, path, &bearer).await, 401, "{path}");
    }
    for wrong in ["", "Bearer", &format!("Bearer {}", stack.admin_key()), &signing.secret[1..]] {
        assert_eq!(status_with(&stack, &signing.path, wrong).await, 401);
    }
    assert_eq!((bodies(&stack, &receiver).await.len(), &signing.activity().await["rejected"]), (0, &json!(0)));
    assert_eq!(status_with(&stack, &signing.path, &bearer).await, 200);

    let table = stack.call_aws(Service::DynamoDb, "Scan", &json!({"TableName": "ConfigTable"})).await.json();
    let seen = format!("{table}{}{}", stack.get(SOURCES).await.text(), stack.logs());
    assert!(seen.contains(&signing.id) && !seen.contains(&signing.secret) && !seen.contains(&other.secret));
}

#[tokio::test]
async fn an_old_secret_works_until_its_overlap_ends() {
    let stack = TestStack::start().await;
    let mut source = Source::create(&stack, "keycloak", json!({})).await;
    let path = format!("{}/secret/rotate", source.managed_at());
    let rotate = async |body: Value| stack.post(&path, body).await.expect(200)["secret"].as_str().unwrap().to_owned();
    let mut secrets = vec![source.secret.clone(), rotate(json!({})).await];
    let mut statuses = async |secrets: &[String]| {
        let mut statuses = Vec::new();
        for secret in secrets {
            source.secret.clone_from(secret);
            statuses.push(Reply::to(source.signed("{}")).await.status);
        }
        statuses
    };
    assert_eq!(statuses(&secrets).await, [200, 200]);
    stack.advance(Duration::from_secs(86_400));
    secrets.push(rotate(json!({})).await);
    assert_eq!(statuses(&secrets).await, [401, 200, 200]);
    secrets.push(rotate(json!({"overlapSeconds": 0})).await);
    assert_eq!(statuses(&secrets).await, [401, 401, 401, 200]);
}

#[tokio::test]
async fn requests_without_a_secret_cost_no_call_but_the_look_at_the_revision() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counted = calls.clone();
    let hook = Hook::new(move |call, next| {
        let is_counted = call.function == Function::Ingest && call.json()["Key"]["pk"]["S"] != "head";
        counted.fetch_add(usize::from(is_counted), SeqCst);
        async move { Ok(next.run(&call).await) }
    });
    let stack = TestStack::with(|options| options.hook = Some(hook)).await;
    let source = Source::create(&stack, "okta", json!({})).await;
    for number in 0..20 {
        let unknown = format!("/v1.0/sources/00000000-0000-7000-8000-{number:012}");
        assert_eq!([status_with(&stack, &unknown, "x").await, status_with(&stack, &source.path, "x").await], [401; 2]);
    }
    assert_eq!(calls.load(SeqCst), 1, "one query reads all the sources");
}
