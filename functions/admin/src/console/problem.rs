//! A refusal or a fault, as a page.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use maud::html;
use tidings_api::ApiError;
use tidings_api::precondition::PRECONDITION_FAILED;

use super::document;

const CHANGED_MEANWHILE: &str =
    "The webhook has been changed since that page was opened, so nothing was done. Look at it, and try again.";

/// What a handler gives.
pub type Answer = Result<Response, Problem>;

/// Why a request was not served, and what to do about it.
#[derive(Debug)]
pub struct Problem {
    status: StatusCode,
    description: String,
}

impl Problem {
    pub fn new(status: StatusCode, description: impl Into<String>) -> Self {
        Self { status, description: description.into() }
    }

    pub fn no_such_page() -> Self {
        Self::new(StatusCode::NOT_FOUND, "The console has no page at this address.")
    }

    pub fn no_such_webhook() -> Self {
        Self::new(StatusCode::NOT_FOUND, "There is no such webhook. It may have been deleted.")
    }

    /// For a request that none of our links and forms makes.
    pub fn malformed(what: &str) -> Self {
        Self::new(StatusCode::BAD_REQUEST, format!("The {what} cannot be read. Open the page afresh and try again."))
    }
}

impl<E: Into<ApiError>> From<E> for Problem {
    fn from(error: E) -> Self {
        let error = error.into();
        // The API's advice names routes and JSON fields. The console's names its own buttons.
        let description = match error.code {
            "webhook_not_found" => return Self::no_such_webhook(),
            "invalid_parameter" => return Self::malformed("link"),
            // A form sends its version as a field, not in `If-Match`, so this is a conflict rather than a 412.
            PRECONDITION_FAILED => return Self::new(StatusCode::CONFLICT, CHANGED_MEANWHILE),
            "forbidden" => "This needs a key with the manage scope. Yours can only read: sign in with another.",
            "source_not_found" => "There is no such source. It may have been deleted.",
            "webhook_paused" => "The webhook is paused. Resume it, then flush.",
            "webhook_disabled" => "The webhook is disabled, so nothing matches it. Edit it and enable it first.",
            _ => &error.description,
        };
        Self::new(error.status, description)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let title = match self.status {
            StatusCode::NOT_FOUND => "Not found",
            StatusCode::FORBIDDEN => "Not allowed",
            status if status.is_server_error() => "Something went wrong",
            _ => "That did not work",
        };
        let content = html! {
            h1 { (title) }
            p role="alert" { (self.description) }
            a.button href="/" { "Go to the overview" }
        };
        (self.status, document::lone_card(title, content)).into_response()
    }
}
