//! Counts what AWS would bill for the calls that the functions make.

use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use parking_lot::Mutex;
use serde_json::Value;
use tidings_infra::{Answer, Call, Function, Hook, Service};

const WRITE_UNIT: usize = 1024;
const READ_UNIT: usize = 4096;
const SQS_UNIT: usize = 64 * 1024;
/// DynamoDB bills this much storage for each item beyond its attributes.
const ITEM_OVERHEAD: usize = 100;

#[derive(Clone, Copy, Default)]
pub struct Units {
    pub reads: usize,
    pub writes: usize,
    pub sqs_sends: usize,
    /// In the items that ingest writes, which are kept for the retention.
    pub stored_bytes: usize,
    /// With one webhook and one batch at a time, each writes its tallies once.
    pub sender_invocations: usize,
}

/// A hook that adds every call to `units`.
pub fn counting(units: Arc<Mutex<Units>>) -> Hook {
    Hook::new(move |call, next| {
        let units = units.clone();
        async move {
            let answer = next.run(&call).await;
            units.lock().add(&call, &answer);
            Ok(answer)
        }
    })
}

impl Units {
    fn add(&mut self, call: &Call, answer: &Answer) {
        let request = call.json();
        let batch =
            request["RequestItems"].as_object().and_then(|tables| tables.values().next()).unwrap_or(&Value::Null);
        match call.operation.as_str() {
            _ if call.service == Service::Sqs => self.sqs_sends += call.body.len().div_ceil(SQS_UNIT),
            "GetItem" => self.reads += size(&answer.json()["Item"]).div_ceil(READ_UNIT).max(1),
            "Query" => self.reads += list(&answer.json()["Items"]).map(size).sum::<usize>().div_ceil(READ_UNIT).max(1),
            // A key that finds nothing costs a unit too.
            "BatchGetItem" => self.reads += list(&batch["Keys"]).count(),
            "BatchWriteItem" => list(batch).for_each(|write| self.write(call, &write["PutRequest"]["Item"])),
            "PutItem" | "UpdateItem" | "DeleteItem" => self.write(call, &request["Item"]),
            _ => {}
        }
    }

    fn write(&mut self, call: &Call, item: &Value) {
        self.writes += size(item).div_ceil(WRITE_UNIT).max(1);
        if call.function == Function::Ingest {
            self.stored_bytes += size(item) + ITEM_OVERHEAD;
        }
        self.sender_invocations += usize::from(item["pk"]["S"].as_str().is_some_and(|key| key.starts_with("tallies#")));
    }
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// An item's size by DynamoDB's rules.
fn size(item: &Value) -> usize {
    let value = |value: &Value| match (value["S"].as_str(), value["N"].as_str(), value["B"].as_str()) {
        (Some(text), ..) => text.len(),
        (_, Some(digits), _) => digits.len().div_ceil(2) + 1,
        (.., binary) => BASE64_STANDARD.decode(binary.unwrap_or_default()).map_or(0, |bytes| bytes.len()),
    };
    item.as_object().into_iter().flatten().map(|(name, attribute)| name.len() + value(attribute)).sum()
}
