//! DynamoDB, played by dynoxide on a SQLite file.

mod tables;
#[cfg(test)]
mod tests;

use std::path::Path;

use dynoxide::{Database, DynoxideError, actions::batch_get_item::BatchGetItemResponse};
use serde::{Serialize, de::DeserializeOwned};

use self::tables::Tables;
use super::{
    Answer, DiskError, Syncing,
    thread::{Thread, WaitFor},
};
use crate::template::Table;

pub(crate) struct DynamoDb(Thread<Tables>);

impl From<DynoxideError> for DiskError {
    fn from(error: DynoxideError) -> Self {
        Self(error.to_string())
    }
}

impl DynamoDb {
    pub(super) fn open(path: &Path, tables: &[Table], syncing: &Syncing) -> Result<Self, DiskError> {
        let name = path.to_str().ok_or_else(|| DiskError("the path is not UTF-8".to_owned()))?;
        let database = Database::new(name)?;
        // Despite its name, this is how to get `synchronous = NORMAL`: a commit does not wait for the disk.
        database.disable_bulk_loading()?;
        Thread::spawn("dynamodb", Tables::new(database, tables)?, path, syncing).map(Self)
    }

    pub(super) async fn answer(&self, operation: &str, body: &[u8]) -> Answer {
        match operation {
            "GetItem" => self.run(body, read, |it, request| it.database.get_item(request)).await,
            "PutItem" => self.run(body, write, |it, request| it.database.put_item(request)).await,
            "UpdateItem" => self.run(body, write, |it, request| it.database.update_item(request)).await,
            "DeleteItem" => self.run(body, write, |it, request| it.database.delete_item(request)).await,
            "Query" => self.run(body, read, |it, request| it.database.query(request)).await,
            "Scan" => self.run(body, read, |it, request| it.database.scan(request)).await,
            "BatchGetItem" => self.run(body, look_up, |it, request| it.database.batch_get_item(request)).await,
            "BatchWriteItem" => self.run(body, write, Tables::batch_write).await,
            "TransactWriteItems" => {
                self.run(body, write, |it, request| it.database.transact_write_items(request)).await
            }
            "ListTables" => self.run(body, read, |it, request| it.database.list_tables(request)).await,
            "DescribeTable" => self.run(body, read, |it, request| it.database.describe_table(request)).await,
            _ => Answer::unknown_operation(operation),
        }
    }

    async fn run<Request, Response>(
        &self,
        body: &[u8],
        wait_for: fn(&Response) -> WaitFor,
        operation: fn(&mut Tables, Request) -> dynoxide::Result<Response>,
    ) -> Answer
    where
        Request: DeserializeOwned + Send + 'static,
        Response: Serialize + Send + 'static,
    {
        let request = match serde_json::from_slice(body) {
            Ok(request) => request,
            Err(error) => return Answer::error(400, "ValidationException", &error.to_string()),
        };
        // A failed condition tells what an item holds, as a read does.
        let wait_for = move |result: &dynoxide::Result<_>| result.as_ref().map_or(WaitFor::EarlierWrites, wait_for);
        match self.0.run(wait_for, move |tables| Ok(operation(tables, request))).await {
            Ok(Ok(response)) => Answer::ok(&response),
            Ok(Err(error)) => Answer { status: error.status_code(), body: error.to_json().into() },
            Err(error) => error.into(),
        }
    }

    /// Deletes expired items. It goes by the system's clock, so under an advanced clock they linger, as on AWS.
    pub(super) async fn sweep(&self) -> Result<(), DiskError> {
        // The sweep reads every item. On a thread of its own it lets requests in between its pages.
        let database = self.0.run(|_| WaitFor::Nothing, |tables| Ok(tables.database.clone())).await?;
        let swept = tokio::task::spawn_blocking(move || database.sweep_ttl()).await;
        swept.map_err(|error| DiskError(error.to_string()))??;
        Ok(())
    }

    pub(super) async fn close(&self) {
        self.0.close().await;
    }
}

fn read<Response>(_: &Response) -> WaitFor {
    WaitFor::EarlierWrites
}

fn write<Response>(_: &Response) -> WaitFor {
    WaitFor::OwnWrites
}

/// Every publish begins by looking its ids up. Finding none need not wait, since the write that follows does.
fn look_up(response: &BatchGetItemResponse) -> WaitFor {
    if response.responses.values().all(Vec::is_empty) { WaitFor::Nothing } else { WaitFor::EarlierWrites }
}
