//! The one shape of every refusal.

use std::fmt;

use axum::Json;
use axum::response::{IntoResponse, Response};
use http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, StatusCode};
use serde::Serialize;
use tidings_domain::event::EventError;
use tidings_domain::reader::Invalid;
use tidings_store::{StoreError, WriteError};
use utoipa::ToSchema;

use crate::precondition::PRECONDITION_FAILED;

/// How much of a caller's text an error repeats.
const QUOTED_CHARS: usize = 100;

/// A refusal, or a fault of ours, as the caller sees it.
#[derive(Clone, Debug)]
pub struct ApiError {
    /// The HTTP status.
    pub status: StatusCode,
    /// A stable code for programs.
    pub code: &'static str,
    /// What is wrong, where, and how to mend it.
    pub description: String,
}

/// The body of every answer that is not a success.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Error)]
pub struct ErrorBody {
    /// A stable code for programs.
    message_id: &'static str,
    /// What is wrong, where, and how to mend it.
    message_description: String,
}

impl ApiError {
    /// An error with any status.
    pub fn new(status: StatusCode, code: &'static str, description: impl Into<String>) -> Self {
        Self { status, code, description: description.into() }
    }

    /// A 400.
    pub fn bad_request(code: &'static str, description: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, code, description)
    }

    /// A 404.
    pub fn not_found(code: &'static str, description: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, code, description)
    }

    /// A 409.
    pub fn conflict(code: &'static str, description: impl Into<String>) -> Self {
        Self::new(StatusCode::CONFLICT, code, description)
    }

    /// A 413.
    pub fn too_large(code: &'static str, description: impl Into<String>) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, code, description)
    }

    /// The 400 for a query parameter. `problem` continues the sentence that its name begins.
    pub fn bad_parameter(name: &str, problem: impl fmt::Display) -> Self {
        Self::bad_request("invalid_parameter", format!("The parameter `{name}` {problem}."))
    }

    /// The 404 for a webhook id that names none.
    pub fn no_such_webhook(id: &str) -> Self {
        let description = format!("There is no webhook {}. GET /config/v1.0/webhooks lists the ids.", quoted(id));
        Self::not_found("webhook_not_found", description)
    }

    /// The 503 for a fault of ours. The cause goes to the log alone: it may name tables, queues and accounts.
    pub fn unavailable(cause: impl fmt::Display) -> Self {
        tracing::error!(%cause, "request failed");
        let description = "Tidings could not complete the request. It is safe to send it again.";
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", description)
    }
}

/// A caller's text, fit to stand in a description: in quotes, escaped, and cut short.
pub fn quoted(text: &str) -> String {
    let start: String = text.chars().take(QUOTED_CHARS).collect();
    format!("{start:?}{}", if start.len() < text.len() { "..." } else { "" })
}

impl fmt::Display for ApiError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.description)
    }
}

impl std::error::Error for ApiError {}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let body = ErrorBody { message_id: self.code, message_description: self.description };
        let mut response = (self.status, Json(body)).into_response();
        let headers = response.headers_mut();
        match self.status {
            StatusCode::UNAUTHORIZED => headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
            StatusCode::SERVICE_UNAVAILABLE => headers.insert(RETRY_AFTER, HeaderValue::from_static("1")),
            _ => None,
        };
        response
    }
}

impl From<Invalid> for ApiError {
    fn from(invalid: Invalid) -> Self {
        let status = match invalid.code {
            PRECONDITION_FAILED => StatusCode::PRECONDITION_FAILED,
            _ => StatusCode::BAD_REQUEST,
        };
        Self::new(status, invalid.code, invalid.description)
    }
}

impl From<EventError> for ApiError {
    fn from(error: EventError) -> Self {
        let status = if error.is_too_large() { StatusCode::PAYLOAD_TOO_LARGE } else { StatusCode::BAD_REQUEST };
        Self::new(status, error.code(), error.to_string())
    }
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        Self::unavailable(error)
    }
}

impl From<WriteError> for ApiError {
    fn from(error: WriteError) -> Self {
        match error {
            WriteError::Invalid(invalid) => invalid.into(),
            WriteError::Store(fault) => fault.into(),
        }
    }
}
