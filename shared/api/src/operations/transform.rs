//! Trying a transform. Nothing is called, and a stand-in takes the place of each secret.

use bytes::Bytes;
use serde::Serialize;
use tidings_domain::event::MAX_EVENT_BYTES;
use tidings_domain::reader::Invalid;
use tidings_domain::webhook::Webhook;
use tidings_outbound::RequestPreview;
use tidings_transform::{Changes, Input, Program, TransformError, stand_in};
use utoipa::ToSchema;

use super::Operations;
use crate::ApiError;
use crate::routes::trials as routes;

/// A stored event may have been given an id, a time and the `deadletter` flag.
const MAX_STORED_BYTES: usize = MAX_EVENT_BYTES + 1024;

/// What a transform makes of an event. Each secret is shown as `[hidden:NAME]`.
#[derive(Serialize, ToSchema)]
pub struct TransformTrial {
    /// The keys that the expression gave. `path` is percent-encoded.
    #[schema(value_type = Object)]
    pub result: Changes,
    /// With `webhookId`, the request that its first URL would get.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request: Option<RequestPreview>,
}

impl Operations {
    /// What the expression `source` makes of `input`, whose secrets are not used.
    pub fn try_expression(&self, source: &str, input: Input) -> Result<TransformTrial, ApiError> {
        self.authorize(&routes::TRANSFORM)?;
        check_size(input.body)?;
        let program = Program::compile(source).map_err(|error| error.into_invalid("transform"))?;
        let secrets: Vec<_> = program.secret_names().into_iter().map(|name| (name.into(), stand_in(name))).collect();
        let result = program.run(&Input { secrets: &secrets, ..input }).map_err(failed)?;
        Ok(TransformTrial { result, request: None })
    }

    /// The request that `event` would become for the webhook, which need not be saved.
    pub fn preview_request(&self, webhook: &Webhook, event: Bytes) -> Result<TransformTrial, ApiError> {
        self.authorize(&routes::TRANSFORM)?;
        check_size(&event)?;
        let now = self.store.clock().now();
        let (result, request) = RequestPreview::of(webhook, event, now).map_err(failed)?;
        Ok(TransformTrial { result, request: Some(request) })
    }
}

fn check_size(event: &[u8]) -> Result<(), ApiError> {
    if event.len() > MAX_STORED_BYTES {
        return Err(ApiError::too_large("event_too_large", "The event is over 256 KiB, so it could not be published."));
    }
    Ok(())
}

fn failed(error: TransformError) -> Invalid {
    Invalid { code: "transform_failed", description: format!("The transform fails for this event: {error}.") }
}
