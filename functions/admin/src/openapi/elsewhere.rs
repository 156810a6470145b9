//! The routes that ingest and the reconciler answer. No function imports another, so they are described here.

#![expect(dead_code, reason = "these items exist for their annotations")]

use serde::Serialize;
use tidings_domain::run::{Arguments, RunState};
use tidings_store::publish::Published;
use utoipa::ToSchema;

/// Any JSON object of up to 256 KiB. A missing `id` or `time` is added.
#[derive(Serialize, ToSchema)]
#[schema(example = json!({"id": "e1", "event_type": "authentication", "data": {"result": "success"}}))]
struct Event {}

/// One event, or up to 1,000 in an array. JSON Lines are taken too.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Publication {
    One(Event),
    Many(Vec<Event>),
}

/// The current or last run, or `{"status": "none"}`.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum LastRun {
    Some(RunState),
    None {
        #[schema(pattern = "^none$")]
        status: String,
    },
}

/// Publish events
///
/// After any answer but 202, or none, send the same request again: ids already accepted are not delivered twice.
#[utoipa::path(post, path = "/v1.0/events", operation_id = "publishEvents", tag = "Events", request_body = Publication,
    responses((status = 202, description = "Every event is stored and every delivery queued.", body = Published)))]
pub(super) fn publish() {}

/// Start a run that redelivers dead letters
///
/// If a run is going on, the answer is that run.
#[utoipa::path(post, path = "/config/v1.0/webhooks/{id}/deadletters/flush", operation_id = "startRun",
    tag = "Dead letters", request_body = Option<Arguments>,
    responses((status = 200, body = RunState), (status = 409, description = "The webhook is paused.")))]
pub(super) fn start_run() {}

/// Get the current or last run
#[utoipa::path(get, path = "/config/v1.0/webhooks/{id}/deadletters/flush", operation_id = "getRun",
    tag = "Dead letters", responses((status = 200, body = LastRun)))]
pub(super) fn get_run() {}

/// Cancel the run
#[utoipa::path(delete, path = "/config/v1.0/webhooks/{id}/deadletters/flush", operation_id = "cancelRun",
    tag = "Dead letters", responses((status = 200, body = LastRun)))]
pub(super) fn cancel_run() {}
