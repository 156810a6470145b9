//! The tables, with plain batch writes gathered into one commit.
//!
//! dynoxide's `BatchWriteItem` compiles its SQL and commits for each item, which would be most of the cost of
//! publishing. Its import writes the same rows in one transaction, but checks less, so it gets only requests that are
//! plainly valid. A batch of deletions likewise goes through a transaction. Every other request goes the usual way and
//! gets DynamoDB's own answer.

use std::collections::{HashMap, HashSet};

use dynoxide::{
    AttributeValue, Database, ImportOptions, Item,
    actions::batch_write_item::{BatchWriteItemRequest, BatchWriteItemResponse, WriteRequest},
    actions::transact_write_items::{TransactDelete, TransactWriteItem, TransactWriteItemsRequest},
    types::{MAX_ITEM_SIZE, item_size},
    validation::validate_item_attribute_values,
};
use serde_json::{Value, json};

use crate::{
    aws::{DiskError, thread::Durable},
    template::Table,
};

const MAX_WRITES: usize = 25;
/// The limit of a sort key, which is the lower of the two.
const MAX_KEY_BYTES: usize = 1024;

pub(super) struct Tables {
    pub database: Database,
    keys: HashMap<String, Keys>,
    /// By table. Their callers have no answer yet, so it is right that reads do not see them.
    gathered: HashMap<String, Vec<Item>>,
}

/// The names of a table's key attributes.
struct Keys {
    primary: Vec<String>,
    /// Those of its indexes too.
    all: Vec<String>,
}

impl Tables {
    /// Makes the tables that `database` lacks.
    pub fn new(database: Database, tables: &[Table]) -> Result<Self, DiskError> {
        let mut keys = HashMap::new();
        for table in tables {
            create(&database, table)?;
            let [primary, all] = ["KeySchema", "AttributeDefinitions"].map(|list| names(&table.definition[list]));
            keys.insert(table.name.clone(), Keys { primary, all });
        }
        Ok(Self { database, keys, gathered: HashMap::new() })
    }

    pub fn batch_write(&mut self, request: BatchWriteItemRequest) -> dynoxide::Result<BatchWriteItemResponse> {
        // A transaction that is refused has done nothing, and the usual way then gives the batch's own error.
        if as_deletions(&request).is_some_and(|deletions| self.database.transact_write_items(deletions).is_ok()) {
            return Ok(BatchWriteItemResponse::default());
        }
        if !self.is_plain(&request) {
            return self.database.batch_write_item(request);
        }
        for (table, writes) in request.request_items {
            let items = writes.into_iter().filter_map(|write| Some(write.put_request?.item));
            self.gathered.entry(table).or_default().extend(items);
        }
        Ok(BatchWriteItemResponse::default())
    }

    /// Whether the request only puts valid items with distinct keys into one table, and asks for no report.
    fn is_plain(&self, request: &BatchWriteItemRequest) -> bool {
        let are_plain = |(table, writes): (&String, &Vec<WriteRequest>)| {
            let (Some(keys), 1..=MAX_WRITES) = (self.keys.get(table), writes.len()) else { return false };
            let mut seen = HashSet::new();
            writes.iter().all(|write| keys.of_valid_put(write).is_some_and(|key| seen.insert(key)))
        };
        !wants_report(request) && request.request_items.len() == 1 && request.request_items.iter().all(are_plain)
    }
}

impl Keys {
    fn of_valid_put<'a>(&self, write: &'a WriteRequest) -> Option<Vec<&'a str>> {
        let item = &write.put_request.as_ref()?.item;
        let key = |name: &String| match item.get(name) {
            Some(AttributeValue::S(text)) if (1..=MAX_KEY_BYTES).contains(&text.len()) => Some(text.as_str()),
            _ => None,
        };
        let is_valid = write.delete_request.is_none()
            && self.all.iter().all(|name| key(name).is_some())
            && !item.contains_key("")
            && item_size(item) <= MAX_ITEM_SIZE
            && validate_item_attribute_values(item).is_ok();
        self.primary.iter().map(key).collect::<Option<_>>().filter(|_| is_valid)
    }
}

impl Durable for Tables {
    fn commit(&mut self, jobs: impl FnOnce(&mut Self) -> Result<(), DiskError>) -> Result<(), DiskError> {
        let ran = jobs(self);
        for (table, items) in std::mem::take(&mut self.gathered) {
            self.database.import_items(&table, items, ImportOptions::default())?;
        }
        ran
    }
}

fn wants_report(request: &BatchWriteItemRequest) -> bool {
    request.return_consumed_capacity.is_some() || request.return_item_collection_metrics.is_some()
}

/// The same request as a transaction, if it only deletes from one table, and asks for no report.
fn as_deletions(request: &BatchWriteItemRequest) -> Option<TransactWriteItemsRequest> {
    let is_simple = request.request_items.len() == 1 && !wants_report(request);
    let (table, writes) = request.request_items.iter().find(|(_, writes)| is_simple && writes.len() <= MAX_WRITES)?;
    let deletion = |write: &WriteRequest| {
        let key = write.delete_request.as_ref().filter(|_| write.put_request.is_none())?.key.clone();
        let delete = TransactDelete { table_name: table.clone(), key, ..TransactDelete::default() };
        Some(TransactWriteItem { delete: Some(delete), ..TransactWriteItem::default() })
    };
    let transact_items = writes.iter().map(deletion).collect::<Option<_>>()?;
    Some(TransactWriteItemsRequest { transact_items, ..TransactWriteItemsRequest::default() })
}

fn names(attributes: &Value) -> Vec<String> {
    let attributes = attributes.as_array().into_iter().flatten();
    attributes.filter_map(|attribute| attribute["AttributeName"].as_str().map(str::to_owned)).collect()
}

fn create(database: &Database, table: &Table) -> Result<(), DiskError> {
    let invalid = |error: serde_json::Error| DiskError(format!("the template's {}: {error}", table.name));
    if database.get_table_metadata(&table.name)?.is_none() {
        database.create_table(serde_json::from_value(table.definition.clone()).map_err(invalid)?)?;
    }
    if let Some(expiry) = &table.time_to_live {
        let request = json!({"TableName": table.name, "TimeToLiveSpecification": expiry});
        database.update_time_to_live(serde_json::from_value(request).map_err(invalid)?)?;
    }
    Ok(())
}
