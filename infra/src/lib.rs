//! A local stand-in for the AWS services that Tidings runs on.
//!
//! A [`Stack`] runs the four functions, with their real SDK calls, in one process. Emulators play DynamoDB, SQS and
//! Secrets Manager; this crate also plays API Gateway, the SQS event source and the scheduler. Tables, queues, routes
//! and variables are read from template.yaml. `tidings serve` and the integration tests are both built on it.

mod aws;
mod error;
mod folder;
mod lambda;
mod options;
mod stack;
mod template;

pub use aws::{
    Answer, Call, DiskError, Fault, Hook, Next, Service, Syncing,
    capacity::TableUsage,
    sqs::{Depth, Message},
};
pub use error::StartError;
pub use lambda::{functions::TickError, instances::FunctionUsage, invoker::Death};
pub use options::{AwsLike, Resolver, StackOptions};
pub use stack::Stack;
pub use template::{Function, template_json};

/// The file in the data folder that holds the admin key, unless one was given.
pub const ADMIN_KEY_FILE: &str = "admin-key";
