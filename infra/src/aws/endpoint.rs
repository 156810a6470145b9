//! The emulators on one HTTP endpoint, for functions that run in other processes. It checks no signature.

use std::sync::Arc;

use axum::{
    Router,
    extract::{DefaultBodyLimit, State},
    response::IntoResponse,
    routing::post,
};
use bytes::Bytes;
use http::{HeaderMap, StatusCode, header::CONTENT_TYPE};

use super::{Answer, Aws, Service};

/// The largest request that any of the services takes: a DynamoDB batch.
const BODY_LIMIT: usize = 16 << 20;

pub(crate) fn router(aws: Arc<Aws>) -> Router {
    Router::new().route("/", post(answer)).layer(DefaultBodyLimit::max(BODY_LIMIT)).with_state(aws)
}

async fn answer(State(aws): State<Arc<Aws>>, headers: HeaderMap, body: Bytes) -> impl IntoResponse {
    let target = headers.get("x-amz-target").and_then(|value| value.to_str().ok()).unwrap_or_default();
    let answer = match Service::of_target(target) {
        Some((service, operation)) => aws.answer(service, operation, &body).await,
        None => Answer::unknown_operation(target),
    };
    let status = StatusCode::from_u16(answer.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    (status, [(CONTENT_TYPE, Answer::CONTENT_TYPE)], answer.body)
}
