//! Each role allows what its function calls, and nothing more.
//!
//! Every test's stack fails on a call that a role does not allow. The scenario here must also use all that is allowed.

use std::collections::BTreeSet;
use std::time::Duration;

use reqwest::Method;
use serde_json::{Value, json};
use tidings_infra::{AwsLike, Call, Function, Service};

use crate::console::browser::{Browser, new_key, webhook_page};
use crate::sources::Source;
use crate::support::roles::{ALLOWED, Access, Audit};
use crate::support::template::{events, named_by, properties, resources};
use crate::support::{EVENTS, Receiver, Reply, Respond, TestStack, WEBHOOKS, until};

/// Drives every function through all that it does, and asserts that its role allowed it.
async fn everything_on(mode: AwsLike) -> TestStack {
    let stack = TestStack::aws_like(mode).await;
    outage_and_recovery(&stack).await;
    backlogs_under_a_rate(&stack).await;
    a_letter_of_an_unstored_event(&stack).await;
    stranded_deliveries_and_their_letters(&stack).await;
    looking_things_up(&stack).await;
    flushing_from_the_console(&stack).await;
    taking_events_from_sources(&stack).await;
    catching_up_with_changes(&stack).await;
    assert_eq!(stack.audit().denied(), BTreeSet::new(), "called, but not allowed");
    stack
}

#[tokio::test]
async fn every_call_of_a_cold_instance_is_allowed() {
    let stack = everything_on(AwsLike { invocations_per_instance: Some(1), ..AwsLike::default() }).await;
    for usage in Function::ALL.map(|function| stack.function_usage(function)) {
        assert!(usage.invocations > 0 && usage.cold_starts == usage.invocations, "{usage:?}");
    }
}

#[tokio::test]
async fn every_call_of_a_warm_instance_is_allowed_and_everything_allowed_is_called() {
    let stack = everything_on(AwsLike { instances: 1, ..AwsLike::default() }).await;
    let used = &stack.audit().used() | &used_by_lambda_itself();
    let unused: Vec<_> = ALLOWED.keys().filter(|access| !used.contains(access)).collect();
    assert!(unused.is_empty(), "allowed, but never called: {unused:#?}");
}

#[test]
fn the_roles_let_lambda_read_the_queues_and_write_the_logs() {
    let missing: Vec<_> = used_by_lambda_itself().into_iter().filter(|access| !ALLOWED.contains_key(access)).collect();
    assert!(missing.is_empty(), "not allowed: {missing:#?}");
}

#[test]
fn no_role_has_a_wildcard_or_a_policy_from_elsewhere() {
    for role in resources("AWS::IAM::Role").into_iter().map(properties) {
        assert!(!role.to_string().contains('*'), "{role}");
        let only_for_the_vpc = json!({"Fn::If": ["InVpc", [{"Ref": "VpcPolicy"}], {"Ref": "AWS::NoValue"}]});
        assert!(role.get("ManagedPolicyArns").is_none_or(|policies| *policies == only_for_the_vpc), "{role}");
    }
}

#[test]
fn the_audit_sees_through_transactions_indexes_batches_and_conditions() {
    let denied = |function, service, operation: &str, request: Value| {
        let audit = Audit::default();
        audit.note(&Call { function, service, operation: operation.into(), body: request.to_string().into() });
        audit.denied().into_iter().map(|access| format!("{} {}", access.action, access.resource)).collect::<Vec<_>>()
    };
    let sender = |operation, request| denied(Function::Sender, Service::DynamoDb, operation, request);
    let put = |partition| json!({"TableName": "ConfigTable", "Item": {"pk": {"S": partition}}});

    assert!(sender("PutItem", put("slow")).is_empty());
    assert_eq!(sender("PutItem", put("keys")), ["dynamodb:PutItem ConfigTable"]);
    let transaction = json!({"TransactItems": [{"Put": put("slow")}, {"Delete": {"TableName": "ActivityTable"}}]});
    assert_eq!(sender("TransactWriteItems", transaction), ["dynamodb:DeleteItem ActivityTable"]);
    let by_index = json!({"TableName": "ActivityTable", "IndexName": "Other"});
    assert_eq!(sender("Query", by_index), ["dynamodb:Query ActivityTable/index/Other"]);
    let two_tables = json!({"RequestItems": {"ActivityTable": [], "ConfigTable": []}});
    assert_eq!(sender("BatchWriteItem", two_tables), ["dynamodb:BatchWriteItem ConfigTable"]);
    let faults = json!({"QueueUrl": "http://localhost/0/FaultQueue"});
    assert_eq!(denied(Function::Ingest, Service::Sqs, "SendMessageBatch", faults), ["sqs:SendMessage FaultQueue"]);
}

/// What the Lambda service does under a function's role.
fn used_by_lambda_itself() -> BTreeSet<Access> {
    let mut used = BTreeSet::new();
    for function in Function::ALL {
        let logs = named_by(&properties(function.logical_id())["LoggingConfig"]["LogGroup"]);
        used.extend(["logs:CreateLogStream", "logs:PutLogEvents"].map(|action| Access::new(function, action, &logs)));
        for source in events(function.logical_id(), "SQS") {
            let polling = ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes"];
            used.extend(polling.map(|action| Access::new(function, action, &named_by(&source["Queue"]))));
        }
    }
    used
}

fn wanting(event_types: &[&str]) -> Value {
    let clause = json!({"key": "event_type", "values": event_types, "operation": "include"});
    json!({"interests": [{"name": "Wanted", "clauses": [clause]}]})
}

fn event(id: &str, event_type: &str) -> Value {
    json!({"id": id, "event_type": event_type})
}

/// Retries, dead letters, two runs and both announcements, which a quick and a slow receiver hear of.
async fn outage_and_recovery(stack: &TestStack) {
    let (failing, quick) = (Receiver::answering(500).await, Receiver::start().await);
    let changes = json!({"notification": wanting(&["outage"]), "delivery": {"retrySchedule": [130, 130, 130]}});
    let id = stack.webhook(&failing.url(), changes).await;
    stack.webhook(&quick.url(), json!({"notification": wanting(&["tidings.health"])})).await;
    stack.publish(event("lost", "outage")).await;
    stack.drain().await;
    stack.tick().await.unwrap();
    quick.wait_for(1).await;
    assert_eq!(stack.flush(&id).await["status"], "failed");

    stack.advance(Duration::from_secs(600));
    failing.answer(200);
    assert_eq!(stack.flush(&id).await["status"], "completed");

    let slow = Receiver::answering(Respond::status(500).after(Duration::from_secs(1))).await;
    let changes = json!({"notification": wanting(&["slow", "tidings.health"]), "delivery": {"retrySchedule": [0]}});
    let slow_id = stack.webhook(&slow.url(), changes).await;
    stack.publish(event("s1", "slow")).await;
    slow.wait_for(2).await;
    // Past the time for which an instance trusts what it knows of slow receivers.
    stack.advance(Duration::from_secs(5));
    stack.publish(event("s2", "slow")).await;
    stack.post(&format!("{WEBHOOKS}/{slow_id}/replay"), json!({"eventIds": ["s1"]})).await.expect(200);
    stack.tick().await.unwrap();
    stack.drain().await;

    // The next tick clears the deleted webhook's letters, and the marks of both.
    stack.delete(&format!("{WEBHOOKS}/{slow_id}")).await.expect(204);
    stack.advance(Duration::from_secs(600));
    stack.tick().await.unwrap();
}

/// The sender, ingest and the admin function each add to a backlog that has no worker.
async fn backlogs_under_a_rate(stack: &TestStack) {
    let receiver = Receiver::answering(500).await;
    let changes = json!({"notification": wanting(&["test"]), "delivery": {"retrySchedule": [300]}});
    let id = stack.webhook(&receiver.url(), changes).await;
    stack.publish_ids(["queued"]).await;
    stack.settle().await;
    stack.change_webhook(&id, json!({"delivery": {"ratePerSecond": 100, "orderBy": "user"}})).await;
    stack.drain().await;

    receiver.answer(200);
    stack.delete(&format!("{WEBHOOKS}/{id}/deadletters/queued")).await.expect(204);
    stack.publish_ids(["limited"]).await;
    stack.drain().await;
    stack.post(&format!("{WEBHOOKS}/{id}/replay"), json!({"eventIds": ["limited"]})).await.expect(200);
    stack.drain().await;
    assert_eq!(receiver.ids(), ["limited", "limited", "queued", "queued"]);
    stack.delete(&format!("{WEBHOOKS}/{id}")).await.expect(204);
    stack.tick().await.unwrap();
}

async fn a_letter_of_an_unstored_event(stack: &TestStack) {
    let receiver = Receiver::answering(500).await;
    let id = stack.webhook(&receiver.url(), json!({"notification": wanting(&["unstored"])})).await;
    stack.post(&format!("{EVENTS}?store=failures"), event("unstored", "unstored")).await.expect(202);
    until("its dead letter", async || stack.dead_letters(&id).await.len() == 1).await;
}

async fn stranded_deliveries_and_their_letters(stack: &TestStack) {
    let receiver = Receiver::answering(500).await;
    let changes = json!({"notification": wanting(&["stranded"]), "delivery": {"retrySchedule": [900]}});
    let id = stack.webhook(&receiver.url(), changes).await;
    stack.publish(json!([event("a", "stranded"), event("b", "stranded")])).await;
    receiver.wait_for(2).await;
    stack.settle().await;
    for queue in ["DeliveryQueue", "SlowQueue"] {
        for retry in stack.peek(queue).await.unwrap() {
            stack.inject("FaultQueue", retry.body).await.unwrap();
        }
    }
    stack.tick().await.unwrap();
    until("two dead letters", async || stack.dead_letters(&id).await.len() == 2).await;

    let letters = format!("{WEBHOOKS}/{id}/deadletters");
    stack.get(&format!("{letters}/a")).await.expect(200);
    stack.delete(&format!("{letters}/a")).await.expect(204);
    stack.advance(Duration::from_secs(1));
    assert_eq!(stack.delete(&format!("{letters}?beforeMs=1")).await.expect(200)["count"], 1);
}

async fn looking_things_up(stack: &TestStack) {
    let receiver = Receiver::start().await;
    let id = stack.webhook(&receiver.url(), json!({})).await;
    stack.post(&format!("{WEBHOOKS}/{id}/replay"), json!({"eventIds": ["a"]})).await.expect(200);
    for path in [format!("{WEBHOOKS}/{id}/health"), format!("{EVENTS}/a"), EVENTS.to_owned()] {
        stack.get(&path).await.expect(200);
    }
}

/// A signed request that one of our own webhooks seems to have sent, a rejection, and the inbox.
async fn taking_events_from_sources(stack: &TestStack) {
    let feeder = stack.webhook("http://127.0.0.1:9/", json!({"notification": wanting(&["never"])})).await;
    let source = Source::create(stack, "keycloak", json!({})).await;
    Reply::to(source.signed("[{}, 7]").header("tidings-webhook", feeder)).await.expect(200);
    assert_eq!(source.activity().await["rejected"], 1);
    stack.inject("InboxQueue", "{}").await.unwrap();
    stack.settle().await;
}

/// The one way in which the admin function starts a run.
async fn flushing_from_the_console(stack: &TestStack) {
    let receiver = Receiver::start().await;
    let id = stack.webhook(&receiver.url(), json!({})).await;
    let answer = Browser::admin(stack).await.post(&webhook_page(&id), &[("do", "flush")]).await;
    assert_eq!(answer.status, 303);
}

/// A warm cache catches up with a change by other calls than those that fill a cold one.
async fn catching_up_with_changes(stack: &TestStack) {
    let receiver = Receiver::answering(500).await;
    let id = stack.webhook(&receiver.url(), json!({"notification": wanting(&["changing"])})).await;
    let (browser, path) = (Browser::admin(stack).await, format!("{WEBHOOKS}/{id}"));
    for round in 0..3 {
        let key = new_key(stack, "manage").await;
        for path in [path.clone(), format!("{path}/deadletters/flush")] {
            Reply::to(stack.anonymous(Method::GET, &path).bearer_auth(key["key"].as_str().unwrap())).await.expect(200);
        }
        let event_id = format!("changing-{round}");
        stack.publish(event(&event_id, "changing")).await;
        stack.settle().await;
        stack.tick().await.unwrap();
        stack.flush(&id).await;
        stack.post(&format!("{path}/replay"), json!({"eventIds": [event_id]})).await.expect(200);
        for page in ["/".into(), webhook_page(&id), format!("/console/event?id={event_id}")] {
            browser.page(&page).await;
        }
        stack.change_webhook(&id, json!({"name": event_id})).await;
    }
}
