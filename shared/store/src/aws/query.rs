//! Reading a range of one partition page by page, and several partitions as one.

use std::collections::VecDeque;

use aws_sdk_dynamodb::operation::query::QueryOutput;
use aws_sdk_dynamodb::types::{AttributeValue, Select};
use futures::future::try_join_all;
use futures::stream::{self, BoxStream, StreamExt, TryStreamExt};

use super::item::Attributes;
use super::{Item, Table, text};
use crate::StoreError;

/// Bounds what a long read holds in memory for each partition.
const LARGEST_PAGE: i32 = 256;
/// About what fits in DynamoDB's 1 MB. With no limit, the local emulator loads the whole partition for each page.
const COUNTED_PAGE: i32 = 4096;

/// A range of one partition. Reads of a table are consistent; those of an index cannot be.
#[derive(Clone)]
pub(crate) struct Query {
    table: Table,
    index: Option<Index>,
    values: Attributes,
    filter: Option<&'static str>,
    projection: Option<&'static str>,
    descending: bool,
    page: i32,
}

#[derive(Clone, Copy)]
struct Index {
    name: &'static str,
    partition_key: &'static str,
    sort_key: &'static str,
}

impl Table {
    /// All of a partition, in ascending order.
    pub fn query(&self, partition: impl Into<String>) -> Query {
        let values = Attributes::from([(":partition".into(), text(partition))]);
        Query {
            table: self.clone(),
            index: None,
            values,
            filter: None,
            projection: None,
            descending: false,
            page: LARGEST_PAGE,
        }
    }
}

impl Query {
    pub fn of_index(self, name: &'static str, partition_key: &'static str, sort_key: &'static str) -> Self {
        Self { index: Some(Index { name, partition_key, sort_key }), ..self }
    }

    /// Only sort keys from `low` to `high`, both included. `low` must not be the greater.
    pub fn between(self, low: impl Into<String>, high: impl Into<String>) -> Self {
        self.with(":low", text(low)).with(":high", text(high))
    }

    pub fn filter(self, expression: &'static str) -> Self {
        Self { filter: Some(expression), ..self }
    }

    /// Gives only these attributes, which must include `v` and the sort key. The read is billed in full all the same.
    pub fn only(self, attributes: &'static str) -> Self {
        Self { projection: Some(attributes), ..self }
    }

    pub fn with(mut self, placeholder: &str, value: AttributeValue) -> Self {
        self.values.insert(placeholder.into(), value);
        self
    }

    pub fn descending(self, descending: bool) -> Self {
        Self { descending, ..self }
    }

    /// Reads only so many items at first. Each further page is twice as large.
    pub fn first_page(self, items: usize) -> Self {
        Self { page: i32::try_from(items).unwrap_or(LARGEST_PAGE).clamp(1, LARGEST_PAGE), ..self }
    }

    pub fn pager(self) -> Pager {
        Pager { query: self, start: None, finished: false }
    }

    pub fn stream(self) -> BoxStream<'static, Result<Item, StoreError>> {
        merge(vec![self])
    }

    pub async fn all(self) -> Result<Vec<Item>, StoreError> {
        self.stream().try_collect().await
    }

    fn sort_key(&self) -> &'static str {
        self.index.map_or("sk", |index| index.sort_key)
    }
}

/// A query under way.
pub(crate) struct Pager {
    query: Query,
    start: Option<Attributes>,
    finished: bool,
}

impl Pager {
    pub fn is_finished(&self) -> bool {
        self.finished
    }

    /// Undoes [`Query::only`] for the pages that follow.
    pub fn give_whole_items(&mut self) {
        self.query.projection = None;
    }

    /// The next page. With a filter it can be empty though more follow.
    pub async fn page(&mut self) -> Result<Vec<Item>, StoreError> {
        let answer = self.read(self.query.page, None).await?;
        self.query.page = (self.query.page * 2).min(LARGEST_PAGE);
        answer.items.into_iter().flatten().map(Item::read).collect()
    }

    /// Counts the items of the next page, which is a large one.
    pub async fn count_page(&mut self) -> Result<u64, StoreError> {
        Ok(self.read(COUNTED_PAGE, Some(Select::Count)).await?.count.try_into().unwrap_or(0))
    }

    async fn read(&mut self, limit: i32, select: Option<Select>) -> Result<QueryOutput, StoreError> {
        let query = &self.query;
        let mut keys = String::from("#partition = :partition");
        let mut call = query.table.client.query().table_name(&*query.table.name);
        call = call.expression_attribute_names("#partition", query.index.map_or("pk", |index| index.partition_key));
        if query.values.contains_key(":low") {
            keys.push_str(" AND #sort BETWEEN :low AND :high");
            call = call.expression_attribute_names("#sort", query.sort_key());
        }
        let call = call
            .set_index_name(query.index.map(|index| index.name.into()))
            .consistent_read(query.index.is_none())
            .key_condition_expression(keys)
            .set_projection_expression(query.projection.map(String::from))
            .set_filter_expression(query.filter.map(String::from))
            .set_expression_attribute_values(Some(query.values.clone()))
            .scan_index_forward(!query.descending)
            .set_exclusive_start_key(self.start.clone())
            .limit(limit)
            .set_select(select);
        let mut answer = query.table.send("Query", || call.clone().send()).await?;
        self.start = answer.last_evaluated_key.take().filter(|key| !key.is_empty());
        self.finished = self.start.is_none();
        Ok(answer)
    }
}

/// The items of like queries on several partitions, in the order of their sort keys.
pub(crate) fn merge(queries: Vec<Query>) -> BoxStream<'static, Result<Item, StoreError>> {
    let shards: Vec<Shard> =
        queries.into_iter().map(|query| Shard { pager: query.pager(), read: VecDeque::new() }).collect();
    let next = |mut shards: Vec<Shard>| async move {
        if shards.iter().any(Shard::needs_refill) {
            let refills: Vec<_> = shards.iter_mut().filter(|shard| shard.needs_refill()).map(Shard::refill).collect();
            try_join_all(refills).await?;
        }
        let descending = shards.first().is_some_and(|shard| shard.pager.query.descending);
        let heads = shards.iter().enumerate().filter_map(|(index, shard)| Some((shard.head()?, index)));
        let first = if descending { heads.max() } else { heads.min() }.map(|(_, index)| index);
        let item = first.and_then(|index| shards.get_mut(index)?.read.pop_front());
        Ok(item.map(|item| (item, shards)))
    };
    stream::try_unfold(shards, next).boxed()
}

struct Shard {
    pager: Pager,
    read: VecDeque<Item>,
}

impl Shard {
    fn needs_refill(&self) -> bool {
        self.read.is_empty() && !self.pager.is_finished()
    }

    async fn refill(&mut self) -> Result<(), StoreError> {
        while self.needs_refill() {
            self.read = self.pager.page().await?.into();
        }
        Ok(())
    }

    fn head(&self) -> Option<&str> {
        self.read.front().map(|item| item.text(self.pager.query.sort_key()).unwrap_or_default())
    }
}
