//! The variable segments of a path.

use axum::extract::{FromRequestParts, RawPathParams};
use http::request::Parts;
use tidings_domain::ids::WebhookId;

use crate::ApiError;

/// The `{id}` of a webhook's route. Text that cannot be a webhook's id is a 404 like any other unknown id.
#[derive(Clone, Debug)]
pub struct WebhookPath(pub WebhookId);

/// The last variable segment of the route, decoded.
#[derive(Clone, Debug)]
pub struct LastSegment(pub String);

impl<S: Sync> FromRequestParts<S> for WebhookPath {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        let segments = segments(parts).await?;
        let text = segments.iter().next().map_or("", |(_, text)| text);
        WebhookId::parse(text).map(Self).ok_or_else(|| ApiError::no_such_webhook(text))
    }
}

impl<S: Sync> FromRequestParts<S> for LastSegment {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        Ok(Self(segments(parts).await?.iter().last().map_or("", |(_, text)| text).to_owned()))
    }
}

async fn segments(parts: &mut Parts) -> Result<RawPathParams, ApiError> {
    let not_utf8 = |_| ApiError::not_found("route_not_found", "The path is not UTF-8. Write a % in an id as %25.");
    RawPathParams::from_request_parts(parts, &()).await.map_err(not_utf8)
}
