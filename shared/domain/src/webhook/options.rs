//! The settings that stand at the top of a webhook's configuration, beside `name` and `urls`.

use super::Transform;
use crate::settings::{Rule, block};

block! {
    /// Settings at the top of a webhook's configuration.
    #[block(view = OptionsView, input_schema = "OptionsInput", view_schema = "WebhookOptions")]
    pub struct Options {
        /// Whether the URLs' paths and queries are write-only. Answers then hold only each URL's
        /// origin, and sending that back keeps the saved URL.
        #[setting("sensitiveUrls", Rule::boolean())]
        sensitive_urls: bool = false,

        /// Reshapes the request for each event.
        #[setting("transform", Transform::rule())]
        #[view(skip_serializing_if = "Option::is_none")]
        transform: Option<Transform> = None,
    }
}
