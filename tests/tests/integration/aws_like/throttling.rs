//! A partition key is throttled past DynamoDB's ceilings.

use std::time::Duration;

use serde_json::{Value, json};
use tidings_infra::{AwsLike, Service};

use crate::support::TestStack;

const THROTTLED: &str = "ProvisionedThroughputExceededException";
const KB: usize = 1024;

/// With one unit a second, a large item leaves a debt that outlasts the slowest test.
fn one_unit_a_second() -> AwsLike {
    AwsLike { read_units_per_key: 1, write_units_per_key: 1, ..AwsLike::default() }
}

async fn call(stack: &TestStack, operation: &str, request: Value) -> Value {
    stack.call_aws(Service::DynamoDb, operation, &request).await.json()
}

fn key(partition: &str, sort: usize) -> Value {
    json!({"pk": {"S": partition}, "sk": {"S": sort.to_string()}})
}

/// An item of just under `size` bytes.
fn item(partition: &str, sort: usize, size: usize) -> Value {
    let mut item = key(partition, sort);
    item["padding"] = json!({"S": "x".repeat(size - 100)});
    item
}

async fn put(stack: &TestStack, item: Value) -> Value {
    call(stack, "PutItem", json!({"TableName": "EventsTable", "Item": item})).await
}

#[tokio::test]
async fn a_batch_write_leaves_unprocessed_what_passes_1000_units_on_one_key() {
    let stack = TestStack::aws_like(AwsLike::default()).await;
    let hot = (0..12).map(|sort| item("hot", sort, 100 * KB));
    let writes: Value = hot.chain([item("cool", 0, KB)]).map(|item| json!({"PutRequest": {"Item": item}})).collect();

    let answer = call(&stack, "BatchWriteItem", json!({"RequestItems": {"EventsTable": writes}})).await;

    assert!(answer["UnprocessedItems"] == json!({"EventsTable": [writes[10], writes[11]]}));
    let stored = call(&stack, "Scan", json!({"TableName": "EventsTable", "Select": "COUNT"})).await;
    assert_eq!(stored["Count"], 11);
    let usage = stack.table_usage()["EventsTable"];
    assert_eq!((usage.write_units, usage.throttled), (1001.0, 2));
}

#[tokio::test]
async fn a_batch_read_leaves_unprocessed_what_passes_the_ceiling_of_3000_units() {
    assert_eq!(AwsLike::default().read_units_per_key, 3000);
    let stack = TestStack::aws_like(AwsLike { read_units_per_key: 10, ..AwsLike::default() }).await;
    let keys: Value = (0..12).map(|sort| key("hot", sort)).chain([key("cool", 0)]).collect();
    let read = |keys: Value| json!({"EventsTable": {"Keys": keys, "ConsistentRead": true}});

    let answer = call(&stack, "BatchGetItem", json!({"RequestItems": read(keys.clone())})).await;

    assert_eq!(answer["UnprocessedKeys"], read(json!([keys[10], keys[11]])));
}

#[tokio::test]
async fn every_kind_of_write_to_a_hot_key_is_refused_until_time_has_passed() {
    let stack = TestStack::aws_like(one_unit_a_second()).await;
    put(&stack, item("hot", 0, 300 * KB)).await;

    let by_key = json!({"TableName": "EventsTable", "Key": key("hot", 0)});
    assert_eq!(put(&stack, item("hot", 1, KB)).await["__type"], THROTTLED);
    assert_eq!(call(&stack, "UpdateItem", by_key.clone()).await["__type"], THROTTLED);
    assert_eq!(call(&stack, "DeleteItem", by_key.clone()).await["__type"], THROTTLED);
    let batch = json!({"RequestItems": {"EventsTable": [{"DeleteRequest": {"Key": key("hot", 0)}}]}});
    assert_eq!(call(&stack, "BatchWriteItem", batch).await["__type"], THROTTLED);
    let transaction = call(&stack, "TransactWriteItems", json!({"TransactItems": [{"Delete": by_key}]})).await;
    assert_eq!(transaction["CancellationReasons"][0]["Code"], "ThrottlingError");

    assert!(call(&stack, "GetItem", by_key).await["Item"].is_object(), "reads have units of their own");
    assert_eq!(put(&stack, item("cool", 0, KB)).await["__type"], Value::Null);
    stack.advance(Duration::from_secs(300));
    assert_eq!(put(&stack, item("hot", 1, KB)).await["__type"], Value::Null);
}

#[tokio::test]
async fn a_query_pays_for_what_its_filter_drops() {
    let stack = TestStack::aws_like(AwsLike { read_units_per_key: 1, ..AwsLike::default() }).await;
    for sort in 0..2 {
        put(&stack, item("hot", sort, 400 * KB)).await;
    }
    let query = json!({
        "TableName": "EventsTable",
        "ConsistentRead": true,
        "KeyConditionExpression": "#key = :key",
        "FilterExpression": "attribute_exists(nothing_has_this)",
        "ExpressionAttributeNames": {"#key": "pk"},
        "ExpressionAttributeValues": {":key": {"S": "hot"}},
    });

    assert_eq!(call(&stack, "Query", query.clone()).await["Count"], 0);

    assert_eq!(stack.table_usage()["EventsTable"].read_units, 200.0);
    assert_eq!(call(&stack, "Query", query).await["__type"], THROTTLED);
    let get = json!({"TableName": "EventsTable", "Key": key("hot", 0)});
    assert_eq!(call(&stack, "GetItem", get).await["__type"], THROTTLED);
}

#[tokio::test]
async fn a_hot_key_in_an_index_throttles_the_tables_writes_and_its_own_reads() {
    let stack = TestStack::aws_like(one_unit_a_second()).await;
    let put_letter = async |id: &str, shard: &str, reason: &str| {
        let item = json!({"pk": {"S": id}, "shard": {"S": shard}, "age": {"S": id}, "reason": {"S": reason}});
        call(&stack, "PutItem", json!({"TableName": "DeadLettersTable", "Item": item})).await["__type"].clone()
    };
    assert_eq!(put_letter("small", "hot", "short").await, Value::Null);
    stack.advance(Duration::from_secs(2));
    assert_eq!(put_letter("large", "hot", &"x".repeat(390 * KB)).await, Value::Null);

    assert_eq!(put_letter("another", "hot", "short").await, THROTTLED);
    let delete = json!({"TableName": "DeadLettersTable", "Key": {"pk": {"S": "small"}}});
    assert_eq!(call(&stack, "DeleteItem", delete).await["__type"], THROTTLED);
    assert_eq!(put_letter("another", "cool", "short").await, Value::Null);

    let query = json!({
        "TableName": "DeadLettersTable",
        "IndexName": "ByAge",
        "KeyConditionExpression": "#key = :key",
        "ExpressionAttributeNames": {"#key": "shard"},
        "ExpressionAttributeValues": {":key": {"S": "hot"}},
    });
    assert_eq!(call(&stack, "Query", query.clone()).await["Count"], 2);
    assert_eq!(call(&stack, "Query", query).await["__type"], THROTTLED);
}
