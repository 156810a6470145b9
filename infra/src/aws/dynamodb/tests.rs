//! Gathered writes must look like any others, and the template's expiry must be set up.

use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::template::Template;

fn open(directory: &TempDir) -> DynamoDb {
    DynamoDb::open(&directory.path().join("tables"), &Template::load().unwrap().tables, &Syncing::Off).unwrap()
}

async fn call(tables: &DynamoDb, operation: &str, request: Value) -> Answer {
    tables.answer(operation, request.to_string().as_bytes()).await
}

async fn put(tables: &DynamoDb, items: Vec<Value>) -> Answer {
    let writes: Value = items.into_iter().map(|item| json!({"PutRequest": {"Item": item}})).collect();
    call(tables, "BatchWriteItem", json!({"RequestItems": {"DeadLettersTable": writes}})).await
}

/// The keys of the items that the index holds, in its order.
async fn by_age(tables: &DynamoDb) -> Vec<Value> {
    let query = json!({
        "TableName": "DeadLettersTable",
        "IndexName": "ByAge",
        "KeyConditionExpression": "#shard = :shard",
        "ExpressionAttributeNames": {"#shard": "shard"},
        "ExpressionAttributeValues": {":shard": {"S": "0"}},
    });
    let answer = call(tables, "Query", query).await.json();
    answer["Items"].as_array().unwrap().iter().map(|item| item["pk"]["S"].clone()).collect()
}

fn letter(key: &str, age: &str) -> Value {
    json!({"pk": {"S": key}, "shard": {"S": "0"}, "age": {"S": age}})
}

fn letter_with(key: &str, name: &str, value: Value) -> Value {
    let mut item = letter(key, key);
    item[name] = value;
    item
}

#[tokio::test]
async fn batch_writes_replace_items_and_their_index_entries_and_outlive_a_restart() {
    let directory = tempfile::tempdir().unwrap();
    let tables = open(&directory);
    put(&tables, vec![letter("a", "1"), letter("b", "2")]).await;
    let (first, second) = tokio::join!(put(&tables, vec![letter("a", "3")]), put(&tables, vec![letter("a", "4")]));
    assert_eq!([first.json(), second.json()], [json!({"UnprocessedItems": {}}), json!({"UnprocessedItems": {}})]);
    tables.close().await;
    assert_eq!(by_age(&open(&directory)).await, ["b", "a"]);
}

#[tokio::test]
async fn a_batch_that_dynamodb_would_refuse_is_refused_without_harm_to_its_neighbour() {
    let directory = tempfile::tempdir().unwrap();
    let tables = open(&directory);
    for items in [
        vec![],
        (0..26).map(|key| letter(&key.to_string(), "1")).collect(),
        vec![letter("twin", "1"), letter("twin", "2")],
        vec![letter("", "1")],
        vec![letter(&"k".repeat(2049), "1")],
        vec![letter_with("typed", "age", json!({"N": "1"}))],
        vec![letter_with("large", "body", json!({"S": "x".repeat(400 << 10)}))],
        vec![letter_with("empty", "set", json!({"SS": []}))],
    ] {
        let (refused, accepted) = tokio::join!(put(&tables, items), put(&tables, vec![letter("good", "1")]));
        assert_eq!((refused.status, accepted.status), (400, 200), "{}", refused.json());
    }
    assert_eq!(by_age(&tables).await, ["good"]);
}

#[tokio::test]
async fn a_batch_of_deletions_takes_index_entries_along_unless_dynamodb_would_refuse_it() {
    let directory = tempfile::tempdir().unwrap();
    let tables = open(&directory);
    put(&tables, vec![letter("a", "1"), letter("b", "2"), letter("c", "3")]).await;
    let too_many = (0..25).map(|key| key.to_string()).chain(["b".to_owned()]).collect::<Vec<_>>().join(" ");
    for (keys, status) in [("a c absent", 200), ("b b", 400), ("", 400), (&too_many, 400)] {
        let deletion = |key| json!({"DeleteRequest": {"Key": {"pk": {"S": key}}}});
        let writes: Value = keys.split_whitespace().map(deletion).collect();
        let answer = call(&tables, "BatchWriteItem", json!({"RequestItems": {"DeadLettersTable": writes}})).await;
        assert_eq!(answer.status, status, "{keys}");
        assert_eq!(by_age(&tables).await, ["b"]);
    }
}

#[tokio::test]
async fn expired_items_linger_until_a_sweep() {
    let directory = tempfile::tempdir().unwrap();
    let tables = open(&directory);
    let now = tidings_domain::clock::Clock::system().now() / 1000;
    let expiring = |key, time: i64| letter_with(key, "expires", json!({"N": time.to_string()}));
    put(&tables, vec![expiring("gone", now - 60), expiring("kept", now + 3600)]).await;
    assert_eq!(by_age(&tables).await, ["gone", "kept"]);
    tables.sweep().await.unwrap();
    assert_eq!(by_age(&tables).await, ["kept"]);
}
