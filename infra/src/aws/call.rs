//! A request to an AWS service and its answer, in the JSON protocol that all three emulators speak.

use bytes::Bytes;
use serde::Serialize;
use serde_json::{Value, json};

use super::DiskError;

/// An emulated AWS service.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Service {
    /// The tables.
    DynamoDb,
    /// The queues.
    Sqs,
    /// The admin key and the encryption key.
    SecretsManager,
}

impl Service {
    /// The service's prefix in an IAM action, such as `sqs` in `sqs:SendMessage`.
    pub fn iam_prefix(self) -> &'static str {
        match self {
            Self::DynamoDb => "dynamodb",
            Self::Sqs => "sqs",
            Self::SecretsManager => "secretsmanager",
        }
    }

    /// The service and the operation that an `X-Amz-Target` header names.
    pub(super) fn of_target(target: &str) -> Option<(Self, &str)> {
        let (prefix, operation) = target.split_once('.')?;
        let service = match prefix {
            "DynamoDB_20120810" => Self::DynamoDb,
            "AmazonSQS" => Self::Sqs,
            "secretsmanager" => Self::SecretsManager,
            _ => return None,
        };
        Some((service, operation))
    }
}

/// What a service answers.
#[derive(Clone, Debug)]
pub struct Answer {
    /// The HTTP status.
    pub status: u16,
    /// The JSON body.
    pub body: Bytes,
}

impl Answer {
    pub(super) const CONTENT_TYPE: &str = "application/x-amz-json-1.0";

    /// A success with this body.
    pub fn ok(body: &impl Serialize) -> Self {
        match serde_json::to_vec(body) {
            Ok(body) => Self { status: 200, body: body.into() },
            Err(error) => Self::error(500, "InternalFailure", &error.to_string()),
        }
    }

    /// A failure that the SDK reads as the error named `code`, such as `ThrottlingException`.
    pub fn error(status: u16, code: &str, message: &str) -> Self {
        Self { status, body: json!({"__type": code, "message": message}).to_string().into() }
    }

    /// The body, or null if it is not JSON.
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    pub(super) fn unknown_operation(operation: &str) -> Self {
        Self::error(400, "UnknownOperationException", &format!("the local emulators do not have {operation:?}"))
    }
}

impl From<DiskError> for Answer {
    fn from(error: DiskError) -> Self {
        Self::error(500, "InternalFailure", &error.0)
    }
}
