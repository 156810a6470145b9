//! A stack in the AWS-like mode whose AWS calls take as long as they might there, and which counts what AWS would bill.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use parking_lot::Mutex;
use serde_json::Value;
use tempfile::TempDir;
use tidings_domain::clock::Clock;
use tidings_infra::{AwsLike, Call, Function, Hook, Service, Stack, StackOptions, Syncing};
use tracing::instrument::WithSubscriber;

use super::prices::{AWS_CALL, Units};
use crate::api::{KEY, until};

const SQS_UNIT: usize = 64 * 1024;
/// DynamoDB bills this much storage for each item beyond its attributes.
const ITEM_OVERHEAD: usize = 100;

pub struct MeteredStack {
    pub stack: Stack,
    pub clock: Clock,
    pub template: Value,
    counted: Counted,
    _folder: TempDir,
}

/// What is counted from calls and log lines. The stack itself counts the rest.
#[derive(Clone, Default)]
struct Counted(Arc<Mutex<Units>>);

impl MeteredStack {
    pub async fn start() -> Result<Self> {
        let (folder, counted) = (tempfile::tempdir()?, Counted::default());
        let (of_calls, of_logs) = (counted.clone(), counted.clone());
        let hook = Hook::new(move |call, next| {
            of_calls.add(&call);
            async move { Ok(tokio::join!(next.run(&call), tokio::time::sleep(AWS_CALL)).0) }
        });
        let options = StackOptions {
            admin_key: Some(KEY.into()),
            hook: Some(hook),
            tick: None,
            sync: Syncing::Off,
            aws_like: Some(AwsLike { instances: 1, ..AwsLike::default() }),
            ..StackOptions::new(folder.path())
        };
        let (clock, logs) = (options.clock.clone(), tidings_api::lambda::log_subscriber(move || of_logs.clone()));
        let stack = Stack::start(options).with_subscriber(logs).await?;
        Ok(Self { stack, clock, template: tidings_infra::template_json()?, counted, _folder: folder })
    }

    /// All that has been used so far, once the invocations under way have ended.
    pub async fn units(&self) -> Result<Units> {
        let is_idle = || Function::ALL.iter().all(|function| self.stack.function_usage(*function).running == 0);
        until("the invocations to end", Duration::from_millis(2), async || Ok(is_idle())).await?;
        let mut units = *self.counted.0.lock();
        for function in Function::ALL {
            let usage = self.stack.function_usage(function);
            let memory = &self.template["Resources"][function.logical_id()]["Properties"]["MemorySize"];
            let gigabytes = memory.as_f64().context("a function has no MemorySize")? / 1024.0;
            // Each duration is rounded up to a millisecond.
            units.gb_seconds += (usage.duration.as_secs_f64() + usage.invocations as f64 * 0.0005) * gigabytes;
            match function {
                Function::Ingest | Function::Admin => units.http_requests += usage.invocations as f64,
                Function::Sender | Function::Reconciler => units.batches += usage.invocations as f64,
            }
        }
        for table in self.stack.table_usage().values() {
            units.read_units += table.read_units;
            units.write_units += table.write_units;
        }
        Ok(units)
    }
}

impl Counted {
    fn add(&self, call: &Call) {
        let mut units = self.0.lock();
        match call.service {
            Service::Sqs => units.sqs_requests += call.body.len().div_ceil(SQS_UNIT) as f64,
            Service::SecretsManager => units.secret_reads += 1.0,
            // The other tables hold little, or not for long.
            Service::DynamoDb => {
                let request = call.json();
                let writes = request["RequestItems"]["EventsTable"].as_array().into_iter().flatten();
                let sizes = writes.map(|write| size(&write["PutRequest"]["Item"]) + ITEM_OVERHEAD);
                units.stored_bytes += sizes.sum::<usize>() as f64;
            }
        }
    }
}

impl io::Write for Counted {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut units = self.0.lock();
        units.log_lines += 1.0;
        units.log_bytes += line.len() as f64;
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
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
