//! Which partition keys a read or a write falls on, and how many units it takes from each.

use dynoxide::{
    Item,
    types::{item_size, write_capacity_units},
};
use serde::Deserialize;
use serde_json::Value;

use crate::template::Table;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Access {
    Read,
    Write,
}

/// The reads or the writes of one partition key, in a table or in one of its indexes.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Partition {
    pub table: String,
    pub access: Access,
    index: Option<String>,
    key: String,
}

#[derive(Clone)]
pub(super) struct Charge {
    pub partition: Partition,
    pub units: f64,
}

/// The keys of a table and of its global indexes.
pub(super) struct Schema {
    table: String,
    /// The partition key is first.
    keys: Vec<String>,
    indexes: Vec<Index>,
}

struct Index {
    name: String,
    keys: Vec<String>,
    /// The attributes that it holds beside the keys, unless it holds all.
    projected: Option<Vec<String>>,
}

impl Schema {
    pub fn of(table: &Table) -> Self {
        let keys = |owner: &Value| list(&owner["KeySchema"]).map(|key| text(&key["AttributeName"])).collect();
        let index = |index: &Value| {
            let projection = &index["Projection"];
            let named = list(&projection["NonKeyAttributes"]).map(text).collect();
            let projected = (projection["ProjectionType"] != "ALL").then_some(named);
            Index { name: text(&index["IndexName"]), keys: keys(index), projected }
        };
        let indexes = list(&table.definition["GlobalSecondaryIndexes"]).map(index).collect();
        Self { table: table.name.clone(), keys: keys(&table.definition), indexes }
    }

    pub fn has_indexes(&self) -> bool {
        !self.indexes.is_empty()
    }

    /// The least that reading the item with `key` takes.
    pub fn get(&self, key: &Value, is_consistent: bool) -> Option<Charge> {
        Some(self.read(None, key.get(self.keys.first()?)?, is_consistent))
    }

    /// The least that a query takes.
    pub fn query(&self, request: &Value) -> Option<Charge> {
        let index = self.indexes.iter().find(|index| request["IndexName"] == index.name);
        let partition_key = index.map_or(&self.keys, |index| &index.keys).first()?;
        let value_of_key = |comparison: &str| {
            let (name, placeholder) = comparison.split_once('=')?;
            let name = request["ExpressionAttributeNames"][name.trim()].as_str().unwrap_or(name.trim());
            request["ExpressionAttributeValues"].get(placeholder.trim()).filter(|_| name == partition_key)
        };
        let key = request["KeyConditionExpression"].as_str()?.split(" AND ").find_map(value_of_key)?;
        Some(self.read(index, key, request["ConsistentRead"] == true))
    }

    /// What writing or deleting `item` takes, in the table and in each index that holds it.
    pub fn write(&self, item: &Value) -> Vec<Charge> {
        let Ok(attributes) = Item::deserialize(item) else { return Vec::new() };
        let charge = |index: Option<&Index>, size: usize| {
            let key = item.get(index.map_or(&self.keys, |index| &index.keys).first()?)?;
            Some(Charge { partition: self.partition(Access::Write, index, key), units: write_capacity_units(size) })
        };
        let mut charges = Vec::from_iter(charge(None, item_size(&attributes)));
        for index in self.indexes.iter().filter(|index| index.keys.iter().all(|key| attributes.contains_key(key))) {
            let is_held = |name: &String| {
                let is_key = self.keys.contains(name) || index.keys.contains(name);
                is_key || index.projected.as_ref().is_none_or(|projected| projected.contains(name))
            };
            let held = attributes.iter().filter(|(name, _)| is_held(name));
            let entry: Item = held.map(|(name, value)| (name.clone(), value.clone())).collect();
            charges.extend(charge(Some(index), item_size(&entry)));
        }
        charges
    }

    fn read(&self, index: Option<&Index>, key: &Value, is_consistent: bool) -> Charge {
        Charge { partition: self.partition(Access::Read, index, key), units: if is_consistent { 1.0 } else { 0.5 } }
    }

    fn partition(&self, access: Access, index: Option<&Index>, key: &Value) -> Partition {
        let index = index.map(|index| index.name.clone());
        Partition { table: self.table.clone(), access, index, key: key.to_string() }
    }
}

pub(super) fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}
