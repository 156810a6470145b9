//! What can go wrong between Tidings and its storage.

use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};

use crate::SettingError;

/// A fault of ours or of AWS, never of the user. Its text holds no secret and no payload.
#[derive(Clone, Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{operation} failed: {cause}")]
    Aws { operation: &'static str, cause: String },
    #[error("{0} was still refused in part after several tries")]
    Unprocessed(&'static str),
    #[error("{0} kept changing under other writers")]
    Contended(&'static str),
    #[error("the stored {0} cannot be read")]
    Unreadable(&'static str),
    #[error("stored data has format version {0}, which only a later Tidings reads")]
    NewerFormat(i64),
    #[error("a webhook cannot be sealed or opened: the encryption key is not the one that it was saved with")]
    WrongKey,
}

impl StoreError {
    /// For `map_err` on an SDK call.
    pub(crate) fn of<E: ProvideErrorMetadata, R>(operation: &'static str) -> impl Fn(SdkError<E, R>) -> Self {
        move |error| {
            let cause = match &error {
                SdkError::ServiceError(service) => {
                    let service = service.err();
                    format!(
                        "{} {}",
                        service.code().unwrap_or("an unnamed error"),
                        service.message().unwrap_or_default()
                    )
                }
                SdkError::TimeoutError(_) => "no answer in time".into(),
                SdkError::DispatchFailure(failure) => format!("{failure:?}"),
                other => other.to_string(),
            };
            Self::Aws { operation, cause }
        }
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
