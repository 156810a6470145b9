//! DynamoDB's capacity, in the AWS-like mode: counts read and write units, and throttles a key past its ceiling.
//!
//! A call is charged beforehand with what can be told from its request, and afterwards with the rest of what the
//! emulator reports. A write is refused if its key is throttled in the table or in any index. A batch call leaves the
//! refused items unprocessed, and fails only if that is all of them.

mod buckets;
mod charges;

use std::collections::{BTreeMap, HashMap};

use parking_lot::Mutex;
use serde_json::{Map, Value, json};
use tidings_domain::clock::{Clock, Millis};

use self::{
    buckets::Buckets,
    charges::{Access, Charge, Schema, list},
};
use super::{Answer, dynamodb::DynamoDb};
use crate::{AwsLike, template::Table};

const THROTTLED: &str = "Throughput exceeds the current capacity of a partition of the table or of an index";

/// What a table and its indexes have used of DynamoDB.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TableUsage {
    /// Read request units.
    pub read_units: f64,
    /// Write request units.
    pub write_units: f64,
    /// The reads and writes that were refused. Each item of a batch counts.
    pub throttled: usize,
}

pub(crate) struct Capacity {
    schemas: HashMap<String, Schema>,
    clock: Clock,
    ledger: Mutex<Ledger>,
}

struct Ledger {
    buckets: Buckets,
    usage: BTreeMap<String, TableUsage>,
}

impl Capacity {
    pub fn new(tables: &[Table], mode: AwsLike, clock: Clock) -> Self {
        let schemas = tables.iter().map(|table| (table.name.clone(), Schema::of(table))).collect();
        Self { schemas, clock, ledger: Mutex::new(Ledger { buckets: Buckets::new(mode), usage: BTreeMap::new() }) }
    }

    pub fn usage(&self) -> BTreeMap<String, TableUsage> {
        self.ledger.lock().usage.clone()
    }

    pub(super) async fn answer(&self, tables: &DynamoDb, operation: &str, body: &[u8]) -> Answer {
        let Ok(request @ Value::Object(_)) = serde_json::from_slice(body) else {
            return tables.answer(operation, body).await;
        };
        let call = MeteredCall { capacity: self, tables, operation };
        match operation {
            "GetItem" | "Query" | "PutItem" | "UpdateItem" | "DeleteItem" => call.single(request).await,
            "BatchGetItem" | "BatchWriteItem" => call.batch(request).await,
            "TransactWriteItems" => call.transaction(request).await,
            _ => tables.answer(operation, body).await,
        }
    }
}

impl Ledger {
    /// Takes all of `charges`, or none if one of their keys has nothing left.
    fn admit(&mut self, charges: &[Charge], now: Millis) -> bool {
        let refused = charges.iter().find(|charge| !self.buckets.has_units(&charge.partition, now));
        match refused {
            Some(charge) => self.usage.entry(charge.partition.table.clone()).or_default().throttled += 1,
            None => charges.iter().for_each(|charge| self.take(charge.clone(), now)),
        }
        refused.is_none()
    }

    fn take(&mut self, charge: Charge, now: Millis) {
        let usage = self.usage.entry(charge.partition.table.clone()).or_default();
        match charge.partition.access {
            Access::Read => usage.read_units += charge.units,
            Access::Write => usage.write_units += charge.units,
        }
        self.buckets.take(charge, now);
    }
}

struct MeteredCall<'a> {
    capacity: &'a Capacity,
    tables: &'a DynamoDb,
    operation: &'a str,
}

impl MeteredCall<'_> {
    async fn single(&self, request: Value) -> Answer {
        let charges = self.charges(request["TableName"].as_str(), &request).await;
        if !self.admit(&charges) {
            return throttled();
        }
        self.run_and_settle(request, charges).await
    }

    async fn transaction(&self, request: Value) -> Answer {
        let mut charges = Vec::new();
        for write in list(&request["TransactItems"]).filter_map(only_member) {
            charges.extend(self.charges(write["TableName"].as_str(), write).await);
        }
        if self.admit(&charges) {
            return self.run_and_settle(request, charges).await;
        }
        let reason = json!({"Code": "ThrottlingError", "Message": THROTTLED});
        let reasons: Vec<_> = list(&request["TransactItems"]).map(|_| &reason).collect();
        let error =
            json!({"__type": "TransactionCanceledException", "Message": THROTTLED, "CancellationReasons": reasons});
        Answer { status: 400, ..Answer::ok(&error) }
    }

    async fn batch(&self, mut request: Value) -> Answer {
        let (mut paid, mut unprocessed, mut admitted) = (Vec::new(), Map::new(), Map::new());
        let mut only_puts = true;
        let Value::Object(by_table) = request["RequestItems"].take() else { return self.run(&request).await };
        for (table, mut work) in by_table {
            let mut entries = Vec::new();
            for entry in entries_of(&mut work).map(std::mem::take).unwrap_or_default() {
                only_puts &= entry.get("PutRequest").is_some();
                entries.push((self.charges_in_batch(&table, &work, &entry).await, entry));
            }
            let (now, mut ledger) = (self.capacity.clock.now(), self.capacity.ledger.lock());
            for (charges, entry) in entries {
                let is_admitted = ledger.admit(&charges, now);
                let share = if is_admitted { &mut admitted } else { &mut unprocessed };
                if let Some(entries) = entries_of(share.entry(&table).or_insert_with(|| work.clone())) {
                    entries.push(entry);
                }
                paid.extend(charges.into_iter().filter(|_| is_admitted));
            }
        }
        if admitted.is_empty() && !unprocessed.is_empty() {
            return throttled();
        }
        request["RequestItems"] = admitted.into();
        // Puts are paid in full already, and asking for a report would take them off the emulator's quick path.
        let answer = if only_puts { self.run(&request).await } else { self.run_and_settle(request, paid).await };
        if answer.status == 200 && !unprocessed.is_empty() {
            self.with_unprocessed(&answer, unprocessed)
        } else {
            answer
        }
    }

    fn with_unprocessed(&self, answer: &Answer, unprocessed: Map<String, Value>) -> Answer {
        let field = if self.operation == "BatchGetItem" { "UnprocessedKeys" } else { "UnprocessedItems" };
        let mut body = answer.json();
        for (table, mut work) in unprocessed {
            // The emulator leaves keys of its own when an answer is full.
            let left = entries_of(&mut body[field][&table]).map(std::mem::take).unwrap_or_default();
            if let Some(entries) = entries_of(&mut work) {
                entries.extend(left);
            }
            body[field][&table] = work;
        }
        Answer::ok(&body)
    }

    async fn charges_in_batch(&self, table: &str, work: &Value, entry: &Value) -> Vec<Charge> {
        if self.operation == "BatchWriteItem" {
            return self.charges(Some(table), only_member(entry).unwrap_or(entry)).await;
        }
        let schema = self.capacity.schemas.get(table);
        Vec::from_iter(schema.and_then(|schema| schema.get(entry, work["ConsistentRead"] == true)))
    }

    /// The charges for one read or write. One that is not understood has none, and the emulator will refuse it.
    async fn charges(&self, table: Option<&str>, request: &Value) -> Vec<Charge> {
        let Some(schema) = table.and_then(|table| self.capacity.schemas.get(table)) else { return Vec::new() };
        let key = &request["Key"];
        match (self.operation, request.get("Item")) {
            ("GetItem", _) => Vec::from_iter(schema.get(key, request["ConsistentRead"] == true)),
            ("Query", _) => Vec::from_iter(schema.query(request)),
            (_, Some(item)) => schema.write(item),
            // Only the stored item says which keys of the indexes an update or a deletion falls on.
            (_, None) if schema.has_indexes() => {
                let lookup = json!({"TableName": table, "Key": key}).to_string();
                let stored = self.tables.answer("GetItem", lookup.as_bytes()).await.json();
                schema.write(stored.get("Item").unwrap_or(key))
            }
            (_, None) => schema.write(key),
        }
    }

    fn admit(&self, charges: &[Charge]) -> bool {
        self.capacity.ledger.lock().admit(charges, self.capacity.clock.now())
    }

    /// Runs the request, and shares out among its keys the difference between what it took and what was `paid`.
    async fn run_and_settle(&self, mut request: Value, paid: Vec<Charge>) -> Answer {
        request["ReturnConsumedCapacity"] = "TOTAL".into();
        let answer = self.run(&request).await;
        let report = answer.json().get_mut("ConsumedCapacity").map(Value::take);
        let Some(report) = report else { return answer };
        let taken: f64 = list(&report).chain([&report]).filter_map(|table| table["CapacityUnits"].as_f64()).sum();
        let units = (taken - paid.iter().map(|charge| charge.units).sum::<f64>()) / paid.len() as f64;
        let (now, mut ledger) = (self.capacity.clock.now(), self.capacity.ledger.lock());
        paid.into_iter().for_each(|charge| ledger.take(Charge { units, ..charge }, now));
        answer
    }

    async fn run(&self, request: &Value) -> Answer {
        self.tables.answer(self.operation, request.to_string().as_bytes()).await
    }
}

fn throttled() -> Answer {
    Answer::error(400, "ProvisionedThroughputExceededException", THROTTLED)
}

/// The writes, or the keys to read, in one table's part of a batch.
fn entries_of(work: &mut Value) -> Option<&mut Vec<Value>> {
    if work.is_array() { work.as_array_mut() } else { work.get_mut("Keys")?.as_array_mut() }
}

/// The inside of a wrapper such as `{"PutRequest": {...}}`.
fn only_member(wrapper: &Value) -> Option<&Value> {
    wrapper.as_object()?.values().next()
}
