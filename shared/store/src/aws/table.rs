//! Reads and writes of items by key. Every read here is consistent.

use std::sync::Arc;

use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};
use aws_sdk_dynamodb::types::{
    AttributeValue, Delete, DeleteRequest, KeysAndAttributes, Put, PutRequest, ReturnValue, TransactWriteItem,
    WriteRequest,
};
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt, stream};

use super::item::Attributes;
use super::{BATCH_TRIES, Item, back_off, ride_out};
use crate::error::{ServiceError, StoreError, is_throttling};

const KEYS_IN_A_READ: usize = 100;
const ITEMS_IN_A_WRITE: usize = 25;
const CALLS_AT_ONCE: usize = 16;

#[derive(Clone)]
pub(crate) struct Table {
    pub(super) client: Client,
    pub(super) name: Arc<str>,
    waits_out_throttling: bool,
}

/// A condition, with the values that it and the update beside it name.
pub(crate) struct Condition {
    expression: &'static str,
    values: Attributes,
}

impl Condition {
    pub fn new(expression: &'static str) -> Self {
        Self { expression, values: Attributes::new() }
    }

    pub fn with(mut self, placeholder: &str, value: AttributeValue) -> Self {
        self.values.insert(placeholder.into(), value);
        self
    }

    /// DynamoDB refuses an empty map.
    fn values(&self) -> Option<Attributes> {
        (!self.values.is_empty()).then(|| self.values.clone())
    }
}

impl Table {
    pub fn new(client: Client, name: &str) -> Self {
        Self { client, name: name.into(), waits_out_throttling: true }
    }

    /// The same table, whose calls fail at once when throttled. For work that no delivery should wait for.
    pub fn impatient(&self) -> Self {
        Self { waits_out_throttling: false, ..self.clone() }
    }

    /// Makes the SDK call that `call` starts.
    pub(super) async fn send<T, E: ServiceError, Call>(
        &self,
        operation: &'static str,
        call: impl Fn() -> Call,
    ) -> Result<T, StoreError>
    where
        Call: Future<Output = Result<T, SdkError<E>>>,
    {
        let once = || call().map_err(StoreError::of(operation));
        if self.waits_out_throttling { ride_out(once).await } else { Box::pin(once()).await }
    }

    pub async fn get(&self, key: Item) -> Result<Option<Item>, StoreError> {
        let call = self.client.get_item().table_name(&*self.name).set_key(Some(key.attributes)).consistent_read(true);
        self.send("GetItem", || call.clone().send()).await?.item.map(Item::read).transpose()
    }

    pub async fn put(&self, item: Item) -> Result<(), StoreError> {
        let call = self.client.put_item().table_name(&*self.name).set_item(Some(item.stamped()));
        self.send("PutItem", || call.clone().send()).await.map(drop)
    }

    /// Whether the condition held. False can also mean that the write was made, its answer lost, and the retry refused.
    pub async fn put_if(&self, item: Item, condition: Condition) -> Result<bool, StoreError> {
        let call = self.client.put_item().table_name(&*self.name).set_item(Some(item.stamped()));
        let call = call.condition_expression(condition.expression).set_expression_attribute_values(condition.values());
        Ok(self.send("PutItem", || call.clone().send().map(unless_refused)).await?.is_some())
    }

    /// The updated item, if the condition held. An empty condition always does.
    pub async fn update_if(&self, key: Item, update: &str, condition: Condition) -> Result<Option<Item>, StoreError> {
        let call = self.client.update_item().table_name(&*self.name).set_key(Some(key.attributes));
        let call = call
            .update_expression(update)
            .set_condition_expression((!condition.expression.is_empty()).then(|| condition.expression.into()))
            .set_expression_attribute_values(condition.values())
            .return_values(ReturnValue::AllNew);
        let answer = self.send("UpdateItem", || call.clone().send().map(unless_refused)).await?;
        answer.and_then(|answer| answer.attributes).map(Item::read).transpose()
    }

    pub async fn delete(&self, key: Item) -> Result<(), StoreError> {
        let call = self.client.delete_item().table_name(&*self.name).set_key(Some(key.attributes));
        self.send("DeleteItem", || call.clone().send()).await.map(drop)
    }

    /// Whether the condition held.
    pub async fn delete_if(&self, key: Item, condition: Condition) -> Result<bool, StoreError> {
        let call = self.client.delete_item().table_name(&*self.name).set_key(Some(key.attributes));
        let call = call.condition_expression(condition.expression).set_expression_attribute_values(condition.values());
        Ok(self.send("DeleteItem", || call.clone().send().map(unless_refused)).await?.is_some())
    }

    /// The items that exist among distinct `keys`, in no order. A `projection` must name `v`.
    pub async fn get_many(&self, keys: Vec<Item>, projection: Option<&str>) -> Result<Vec<Item>, StoreError> {
        let reads: Vec<_> = batches(keys, KEYS_IN_A_READ).map(|keys| self.get_batch(keys, projection)).collect();
        stream::iter(reads).buffer_unordered(CALLS_AT_ONCE).try_concat().await
    }

    async fn get_batch(&self, keys: Vec<Item>, projection: Option<&str>) -> Result<Vec<Item>, StoreError> {
        let (mut keys, mut found): (Vec<Attributes>, _) =
            (keys.into_iter().map(|key| key.attributes).collect(), Vec::new());
        let (mut tried, mut fruitless) = (0, 0);
        while !keys.is_empty() {
            if fruitless == BATCH_TRIES {
                return Err(StoreError::Unprocessed("BatchGetItem"));
            }
            back_off(tried).await;
            tried += 1;
            let asked = keys.len();
            let wanted = KeysAndAttributes::builder().set_keys(Some(keys)).consistent_read(true);
            let wanted = wanted
                .set_projection_expression(projection.map(String::from))
                .build()
                .map_err(StoreError::unbuildable)?;
            let call = self.client.batch_get_item().request_items(&*self.name, wanted);
            let answer = self.send("BatchGetItem", || call.clone().send()).await?;
            for attributes in answer.responses.into_iter().flatten().flat_map(|(_, items)| items) {
                found.push(Item::read(attributes)?);
            }
            keys = answer.unprocessed_keys.into_iter().flatten().flat_map(|(_, left)| left.keys).collect();
            fruitless += u32::from(keys.len() == asked);
        }
        Ok(found)
    }

    /// Writes items whose keys are distinct.
    pub async fn put_many(&self, items: Vec<Item>) -> Result<(), StoreError> {
        let put = |item: Item| {
            let put = PutRequest::builder().set_item(Some(item.stamped())).build().map_err(StoreError::unbuildable)?;
            Ok(WriteRequest::builder().put_request(put).build())
        };
        self.write_many(items.into_iter().map(put).collect::<Result<_, _>>()?).await
    }

    /// Deletes the items with these distinct keys.
    pub async fn delete_many(&self, keys: Vec<Item>) -> Result<(), StoreError> {
        let delete = |key: Item| {
            let delete =
                DeleteRequest::builder().set_key(Some(key.attributes)).build().map_err(StoreError::unbuildable)?;
            Ok(WriteRequest::builder().delete_request(delete).build())
        };
        self.write_many(keys.into_iter().map(delete).collect::<Result<_, _>>()?).await
    }

    async fn write_many(&self, writes: Vec<WriteRequest>) -> Result<(), StoreError> {
        let calls: Vec<_> = batches(writes, ITEMS_IN_A_WRITE).map(|writes| self.write_batch(writes)).collect();
        stream::iter(calls).buffer_unordered(CALLS_AT_ONCE).try_collect().await
    }

    async fn write_batch(&self, mut writes: Vec<WriteRequest>) -> Result<(), StoreError> {
        let (mut tried, mut fruitless) = (0, 0);
        while !writes.is_empty() {
            if fruitless == BATCH_TRIES {
                return Err(StoreError::Unprocessed("BatchWriteItem"));
            }
            back_off(tried).await;
            tried += 1;
            let asked = writes.len();
            let call = self.client.batch_write_item().request_items(&*self.name, writes);
            let answer = self.send("BatchWriteItem", || call.clone().send()).await?;
            writes = answer.unprocessed_items.into_iter().flatten().flat_map(|(_, left)| left).collect();
            fruitless += u32::from(writes.len() == asked);
        }
        Ok(())
    }

    /// Writes `guard` on its condition and the rest with it, all or nothing. False if another writer came first.
    pub async fn transact(
        &self,
        (guard, condition): (Item, Condition),
        puts: Vec<Item>,
        deletes: Vec<Item>,
    ) -> Result<bool, StoreError> {
        let put = |item: Item| Put::builder().table_name(&*self.name).set_item(Some(item.stamped()));
        let guard =
            put(guard).condition_expression(condition.expression).set_expression_attribute_values(condition.values());
        let mut call = self.client.transact_write_items();
        for put in std::iter::once(guard).chain(puts.into_iter().map(put)) {
            call = call.transact_items(
                TransactWriteItem::builder().put(put.build().map_err(StoreError::unbuildable)?).build(),
            );
        }
        for key in deletes {
            let delete = Delete::builder()
                .table_name(&*self.name)
                .set_key(Some(key.attributes))
                .build()
                .map_err(StoreError::unbuildable)?;
            call = call.transact_items(TransactWriteItem::builder().delete(delete).build());
        }
        Ok(self.send("TransactWriteItems", || call.clone().send().map(unless_refused)).await?.is_some())
    }
}

/// Turns a condition that did not hold into `None`: it is an answer, not a fault.
#[allow(clippy::result_large_err, reason = "the error type is the SDK's")]
fn unless_refused<T, E: ProvideErrorMetadata>(result: Result<T, SdkError<E>>) -> Result<Option<T>, SdkError<E>> {
    let is_refusal = |code: &str| matches!(code, "ConditionalCheckFailedException" | "TransactionCanceledException");
    match result {
        Err(error) if error.code().is_some_and(is_refusal) && !is_throttling(&error) => Ok(None),
        result => result.map(Some),
    }
}

fn batches<T>(items: Vec<T>, size: usize) -> impl Iterator<Item = Vec<T>> {
    let mut items = items.into_iter();
    std::iter::from_fn(move || Some(items.by_ref().take(size).collect::<Vec<T>>()).filter(|batch| !batch.is_empty()))
}
