//! The emulated AWS services, and the two ways to reach them: in process, and over HTTP.

mod call;
pub(crate) mod capacity;
mod checkpoint;
pub(crate) mod connector;
mod dynamodb;
pub(crate) mod endpoint;
mod hook;
mod secrets;
pub(crate) mod sqs;
mod sync;
mod thread;

pub use self::call::{Answer, Service};
pub use self::hook::{Call, Fault, Hook, Next};
pub(crate) use self::secrets::Secrets;
pub use self::sync::Syncing;
pub use self::thread::DiskError;
use self::{capacity::Capacity, dynamodb::DynamoDb, sqs::Sqs};
use crate::{StackOptions, StartError, folder::Folder, template::Template};

/// The region that the emulators claim to be in.
pub(crate) const REGION: &str = "us-east-1";

/// The three services, over the files of one data folder.
pub(crate) struct Aws {
    pub dynamodb: DynamoDb,
    pub sqs: Sqs,
    /// Meters and throttles the tables, in the AWS-like mode.
    pub capacity: Option<Capacity>,
    secrets: Secrets,
}

impl Aws {
    /// Opens the databases, and makes the template's tables and queues where they are missing.
    pub fn open(
        folder: &Folder,
        template: &Template,
        secrets: Secrets,
        options: &StackOptions,
    ) -> Result<Self, StartError> {
        let (tables, queues) = (folder.file("tables.sqlite"), folder.file("queues.sqlite"));
        Ok(Self {
            dynamodb: DynamoDb::open(&tables, &template.tables, &options.sync)
                .map_err(|cause| StartError::Database { path: tables, cause })?,
            sqs: Sqs::open(&queues, &template.queues, options.clock.clone(), &options.sync)
                .map_err(|cause| StartError::Database { path: queues, cause })?,
            capacity: None,
            secrets,
        })
    }

    pub async fn answer(&self, service: Service, operation: &str, body: &[u8]) -> Answer {
        match service {
            Service::DynamoDb => match &self.capacity {
                Some(capacity) => Box::pin(capacity.answer(&self.dynamodb, operation, body)).await,
                None => self.dynamodb.answer(operation, body).await,
            },
            Service::Sqs => self.sqs.answer(operation, body).await,
            Service::SecretsManager => self.secrets.answer(operation, body),
        }
    }

    /// Deletes the items and messages that have outlived their time.
    pub async fn sweep(&self) -> Result<(), DiskError> {
        self.sqs.sweep().await?;
        self.dynamodb.sweep().await
    }

    pub async fn close(&self) {
        self.sqs.close().await;
        self.dynamodb.close().await;
    }
}
