//! Entity tags and `If-Match` (RFC 9110), which stop one administrator from overwriting another's change unawares.

use std::convert::Infallible;

use axum::extract::FromRequestParts;
use http::header::IF_MATCH;
use http::request::Parts;
use tidings_domain::reader::Invalid;
use tidings_domain::webhook::Webhook;

/// The code of the 412 for a condition that does not hold.
pub const PRECONDITION_FAILED: &str = "precondition_failed";

/// The webhook's strong entity tag. Its `modified` grows with every write, so no two versions share a tag.
pub fn entity_tag(webhook: &Webhook) -> String {
    format!("\"{}\"", webhook.modified)
}

/// The versions of a webhook that a write may replace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum IfMatch {
    /// Any: the header is `*`, or absent.
    Any,
    /// Those with one of these entity tags, each as it was sent.
    OneOf(Vec<String>),
}

impl IfMatch {
    /// Only the version whose `modified` is this text.
    pub fn version(modified: &str) -> Self {
        Self::OneOf(vec![format!("\"{modified}\"")])
    }

    /// Refuses unless `current` is one of the versions. Comparison is strong: a weak tag, `W/"..."`, never matches.
    pub fn check(&self, current: &Webhook) -> Result<(), Invalid> {
        let Self::OneOf(tags) = self else { return Ok(()) };
        if tags.contains(&entity_tag(current)) {
            return Ok(());
        }
        let description = if tags.iter().any(|tag| tag.starts_with('"') && tag.ends_with('"')) {
            "The webhook has changed since it was read, so nothing was done. Read it again, and redo your change."
        } else {
            "If-Match holds no strong entity tag, so nothing was done. Send the ETag as it came, with its quotes."
        };
        Err(Invalid { code: PRECONDITION_FAILED, description: description.into() })
    }
}

impl<S: Sync> FromRequestParts<S> for IfMatch {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let mut tags = Vec::new();
        for line in parts.headers.get_all(IF_MATCH) {
            // This cuts a tag that holds a comma. Ours hold none, so its pieces rightly match nothing.
            tags.extend(String::from_utf8_lossy(line.as_bytes()).split(',').map(|tag| tag.trim().to_owned()));
        }
        Ok(if tags.is_empty() || tags == ["*"] { Self::Any } else { Self::OneOf(tags) })
    }
}
