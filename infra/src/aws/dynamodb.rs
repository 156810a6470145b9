//! DynamoDB, played by dynoxide on a SQLite file.

use std::path::Path;

use dynoxide::{Database, DynoxideError};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::json;

use super::{
    Answer, DiskError,
    thread::{Durable, Thread},
};
use crate::template::Table;

pub(crate) struct DynamoDb(Thread<Database>);

impl Durable for Database {
    // dynoxide commits each write itself, so an answer has nothing to wait for.
    const GROUP: usize = 1;

    fn commit(&mut self, jobs: impl FnOnce(&mut Self) -> Result<(), DiskError>) -> Result<(), DiskError> {
        jobs(self)
    }
}

impl From<DynoxideError> for DiskError {
    fn from(error: DynoxideError) -> Self {
        Self(error.to_string())
    }
}

impl DynamoDb {
    pub(super) fn open(path: &Path, tables: &[Table]) -> Result<Self, DiskError> {
        let path = path.to_str().ok_or_else(|| DiskError("the path is not UTF-8".to_owned()))?;
        let database = Database::new(path)?;
        // Despite its name, this is how to get `synchronous = NORMAL`: a commit reaches the kernel, not the disk.
        database.disable_bulk_loading()?;
        for table in tables {
            create(&database, table)?;
        }
        Thread::spawn("dynamodb", database).map(Self)
    }

    pub(super) async fn answer(&self, operation: &str, body: &[u8]) -> Answer {
        match operation {
            "GetItem" => self.run(body, Database::get_item).await,
            "PutItem" => self.run(body, Database::put_item).await,
            "UpdateItem" => self.run(body, Database::update_item).await,
            "DeleteItem" => self.run(body, Database::delete_item).await,
            "Query" => self.run(body, Database::query).await,
            "Scan" => self.run(body, Database::scan).await,
            "BatchGetItem" => self.run(body, Database::batch_get_item).await,
            "BatchWriteItem" => self.run(body, Database::batch_write_item).await,
            "TransactWriteItems" => self.run(body, Database::transact_write_items).await,
            "ListTables" => self.run(body, Database::list_tables).await,
            "DescribeTable" => self.run(body, Database::describe_table).await,
            _ => Answer::unknown_operation(operation),
        }
    }

    async fn run<Request, Response>(
        &self,
        body: &[u8],
        operation: fn(&Database, Request) -> dynoxide::Result<Response>,
    ) -> Answer
    where
        Request: DeserializeOwned + Send + 'static,
        Response: Serialize + Send + 'static,
    {
        let request = match serde_json::from_slice(body) {
            Ok(request) => request,
            Err(error) => return Answer::error(400, "ValidationException", &error.to_string()),
        };
        match self.0.run(move |database| Ok(operation(database, request))).await {
            Ok(Ok(response)) => Answer::ok(&response),
            Ok(Err(error)) => Answer { status: error.status_code(), body: error.to_json().into() },
            Err(error) => error.into(),
        }
    }

    /// Deletes expired items. It goes by the system's clock, so under an advanced clock they linger, as on AWS.
    pub(super) async fn sweep(&self) -> Result<(), DiskError> {
        // The sweep reads every item. On a thread of its own it lets requests in between its pages.
        let database = self.0.run(|database| Ok(database.clone())).await?;
        let swept = tokio::task::spawn_blocking(move || database.sweep_ttl()).await;
        swept.map_err(|error| DiskError(error.to_string()))??;
        Ok(())
    }

    pub(super) async fn close(&self) {
        self.0.close().await;
    }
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
