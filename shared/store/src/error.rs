//! What can go wrong between Tidings and its storage.

use std::error::Error;
use std::fmt;
use std::sync::Arc;

use aws_sdk_dynamodb::error::{BuildError, ProvideErrorMetadata, SdkError};

use crate::SettingError;

/// The codes by which DynamoDB, SQS and Secrets Manager ask a caller to slow down.
const THROTTLING_CODES: [&str; 4] =
    ["ProvisionedThroughputExceededException", "RequestLimitExceeded", "RequestThrottled", "ThrottlingException"];

/// A fault of ours or of AWS, never of the user.
///
/// Its text ends with the whole chain of its sources, so that a log line needs only `%error`. It holds no secret and
/// no payload.
#[derive(Clone, Debug, thiserror::Error)]
pub enum StoreError {
    /// AWS asked for fewer calls.
    #[error("{operation} was throttled: {source}")]
    Throttled { operation: &'static str, source: Cause },
    /// AWS answered with any other error.
    #[error("{operation} failed: {source}")]
    Service { operation: &'static str, source: Cause },
    /// No usable answer came from AWS. The call may have taken effect.
    #[error("{operation} got no answer: {source}")]
    Transport { operation: &'static str, source: Cause },
    #[error("a request to AWS cannot be built: {source}")]
    Unbuildable { source: Cause },
    /// A batch call kept leaving some of its items undone.
    #[error("{0} was still refused in part after several tries")]
    Unprocessed(&'static str),
    #[error("{0} kept taking too long")]
    TooSlow(&'static str),
    #[error("{0} kept changing under other writers")]
    Contended(&'static str),
    /// A part of an item or a message is missing, or is not of its type.
    #[error("the stored {0} cannot be read")]
    Unreadable(&'static str),
    /// The part is there, but its JSON, compression or base64 is broken.
    #[error("the stored {what} cannot be decoded: {source}")]
    Undecodable { what: &'static str, source: Cause },
    #[error("the {what} cannot be encoded for storage: {source}")]
    Unencodable { what: &'static str, source: Cause },
    #[error("stored data has format version {0}, which only a later Tidings reads")]
    NewerFormat(i64),
    #[error("a webhook cannot be opened: the encryption key is not the one that it was saved with")]
    WrongKey,
    #[error("a value cannot be encrypted")]
    Encryption,
    #[error("the secret that should hold the admin key or the encryption key is empty")]
    EmptySecret,
    #[error("the operating system's random generator failed")]
    NoRandomness,
    /// The panic's own message is left out, since it may quote a payload.
    #[error("{0} panicked, which is a bug in Tidings")]
    Panicked(&'static str),
    #[deprecated(note = "no longer returned: see `Throttled`, `Service`, `Transport` and `Unbuildable`")]
    #[error("{operation} failed: {cause}")]
    Aws { operation: &'static str, cause: String },
}

/// The error type of one AWS operation.
pub(crate) trait ServiceError: Error + ProvideErrorMetadata + Send + Sync + 'static {}

impl<E: Error + ProvideErrorMetadata + Send + Sync + 'static> ServiceError for E {}

impl StoreError {
    /// For `map_err` on an SDK call.
    pub(crate) fn of<E: ServiceError>(operation: &'static str) -> impl Fn(SdkError<E>) -> Self {
        move |error| match error {
            SdkError::ServiceError(answer) => {
                let error = answer.into_err();
                let is_throttled = is_throttling(&error);
                let source = Cause::new(error);
                if is_throttled { Self::Throttled { operation, source } } else { Self::Service { operation, source } }
            }
            SdkError::ConstructionFailure(_) => Self::Unbuildable { source: Cause::new(error) },
            _ => Self::Transport { operation, source: Cause::new(error) },
        }
    }

    pub(crate) fn unbuildable(error: BuildError) -> Self {
        Self::Unbuildable { source: Cause::new(error) }
    }

    /// For `map_err` on decoding something stored. The decoder's error must not quote what it read.
    pub fn undecodable<E: Error + Send + Sync + 'static>(what: &'static str) -> impl Fn(E) -> Self {
        move |error| Self::Undecodable { what, source: Cause::new(error) }
    }

    /// For `map_err` on parsing stored JSON. serde quotes a value that it did not expect, so only the place is kept.
    pub(crate) fn bad_json(what: &'static str) -> impl Fn(serde_json::Error) -> Self {
        move |error| {
            if error.is_data() {
                Self::undecodable(what)(UnexpectedJson { line: error.line(), column: error.column() })
            } else {
                Self::undecodable(what)(error)
            }
        }
    }

    /// For `map_err` on encoding something to store.
    pub(crate) fn unencodable<E: Error + Send + Sync + 'static>(what: &'static str) -> impl Fn(E) -> Self {
        move |error| Self::Unencodable { what, source: Cause::new(error) }
    }
}

/// Whether AWS asks for fewer calls. A throttled transaction is reported as cancelled, with the reason in its message.
pub(crate) fn is_throttling(error: &impl ProvideErrorMetadata) -> bool {
    match (error.code(), error.message()) {
        (Some("TransactionCanceledException"), Some(reasons)) => {
            reasons.contains("ThrottlingError") || reasons.contains("ProvisionedThroughputExceeded")
        }
        (code, _) => code.is_some_and(|code| THROTTLING_CODES.contains(&code)),
    }
}

#[derive(Debug, thiserror::Error)]
#[error("a field is missing or has an unexpected value at line {line} column {column}")]
struct UnexpectedJson {
    line: usize,
    column: usize,
}

/// The error behind a [`StoreError`]. It prints as its whole chain of sources, and dereferences to the first.
#[derive(Clone)]
pub struct Cause {
    error: Arc<dyn Error + Send + Sync>,
}

impl Cause {
    fn new(error: impl Error + Send + Sync + 'static) -> Self {
        Self { error: Arc::new(error) }
    }
}

impl std::ops::Deref for Cause {
    type Target = dyn Error + Send + Sync;

    fn deref(&self) -> &Self::Target {
        &*self.error
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let first: &dyn Error = &*self.error;
        let chain = std::iter::successors(Some(first), |&error| error.source());
        let mut texts: Vec<String> = chain.map(ToString::to_string).collect();
        // The SDK's wrappers repeat the text of what they wrap.
        texts.dedup();
        formatter.write_str(&texts.join(": "))
    }
}

/// The same as `Display`: the SDK's own `Debug` prints the answer's body, which may be a secret.
impl fmt::Debug for Cause {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

/// Why a function cannot start.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Setting(#[from] SettingError),
    #[error("the HTTP client for AWS cannot be built: {0}")]
    Client(String),
}

#[cfg(test)]
mod tests {
    use std::io;

    use aws_sdk_dynamodb::error::{ConnectorError, ErrorMetadata};
    use aws_sdk_dynamodb::operation::get_item::GetItemError;
    use aws_smithy_runtime_api::client::orchestrator::HttpResponse;

    use super::*;

    fn of(error: SdkError<GetItemError>) -> StoreError {
        StoreError::of("GetItem")(error)
    }

    fn answer(body: &str) -> HttpResponse {
        HttpResponse::new(400.try_into().unwrap(), body.into())
    }

    fn refused(code: &str) -> StoreError {
        let error = GetItemError::generic(ErrorMetadata::builder().code(code).message("the reason").build());
        of(SdkError::service_error(error, answer("")))
    }

    #[test]
    fn a_failed_call_keeps_its_source_and_prints_the_whole_chain() {
        let reset = ConnectorError::io(io::Error::other("connection reset").into());
        let error = of(SdkError::dispatch_failure(reset));
        assert_eq!(error.to_string(), "GetItem got no answer: dispatch failure: io error: connection reset");
        assert!(error.source().unwrap().is::<SdkError<GetItemError>>());
    }

    #[test]
    fn throttling_is_told_from_other_errors_of_the_service() {
        assert!(matches!(refused("ThrottlingException"), StoreError::Throttled { .. }));
        let denied = refused("AccessDeniedException");
        assert!(matches!(denied, StoreError::Service { .. }));
        assert!(["AccessDeniedException", "the reason"].iter().all(|part| denied.to_string().contains(part)));
    }

    #[test]
    fn no_way_of_printing_an_error_quotes_what_was_read() {
        let bad_json = StoreError::bad_json("webhook")(serde_json::from_str::<u8>(r#""hunter2""#).unwrap_err());
        assert!(bad_json.to_string().contains("line 1 column 9"), "{bad_json}");
        for error in [bad_json, of(SdkError::response_error("cut short", answer("hunter2")))] {
            assert!(!format!("{error} {error:?}").contains("hunter2"), "{error:?}");
        }
    }
}
