//! The limit on all interests follows their memory, and leaves alone what was saved before it did.

use serde_json::json;
use tidings_infra::Service;

use crate::support::{Receiver, TestStack, WEBHOOKS, webhook_config};

async fn set_counted_bytes(stack: &TestStack, (pk, sk): (&str, &str), bytes: usize) {
    let update = json!({
        "TableName": stack.variables()["CONFIG_TABLE"],
        "Key": {"pk": {"S": pk}, "sk": {"S": sk}},
        "UpdateExpression": "SET interestBytes = :bytes",
        "ExpressionAttributeValues": {":bytes": {"N": bytes.to_string()}},
    });
    assert_eq!(stack.call_aws(Service::DynamoDb, "UpdateItem", &update).await.status, 200);
}

#[tokio::test]
async fn short_values_count_by_their_memory_but_a_webhook_saved_earlier_keeps_working() {
    let (stack, receiver) = (TestStack::start().await, Receiver::start().await);
    // About 9 KB of JSON.
    let interests = json!([{"clauses": [{"key": "id", "values": Vec::from_iter(0..2000)}]}]);
    let dense = json!({"notification": {"interests": interests}});
    let id = stack.webhook(&receiver.url(), dense.clone()).await;
    // As release 0.1.0 counted it, in a stack that has 20 KB left.
    set_counted_bytes(&stack, ("webhooks", &id), 9000).await;
    set_counted_bytes(&stack, ("head", "-"), (32 << 20) - 20_000).await;

    stack.post(WEBHOOKS, webhook_config(&receiver.url(), dense)).await.expect_error(400, "32 MiB");
    stack.change_webhook(&id, json!({"name": "Renamed"})).await;
    assert_eq!(stack.publish_ids([1999]).await["events"][0]["matched"], 1);
}
