//! The routes of a webhook's health, statistics and attempt log.

use serde::Serialize;
use tidings_domain::health::{Health, Stats};
use tidings_domain::scope::Scope::Read;
use tidings_store::activity::Attempt;
use utoipa::ToSchema;

use super::parameter::{COUNT, CURSOR, OFFSET, ONLY_EVENT, PAGINATION, WEBHOOK_ID, milliseconds};
use super::{Endpoint, Parameter, Response};

const TAG: &str = "Health";

pub(super) const ALL: &[Endpoint] = &[HEALTH, STATS, ATTEMPTS];

pub const HEALTH: Endpoint = Endpoint::get("/config/v1.0/webhooks/{id}/health")
    .scope(Read)
    .named(TAG, "getHealth", "Get a webhook's health")
    .parameters(&[WEBHOOK_ID])
    .responses(&[Response::ok::<Health>()]);

pub const STATS: Endpoint = Endpoint::get("/config/v1.0/webhooks/{id}/stats")
    .scope(Read)
    .named(TAG, "getStats", "Get a webhook's call counts and latencies")
    .parameters(&[
        WEBHOOK_ID,
        Parameter::query("time", milliseconds, "An instant in the wanted hour, in epoch milliseconds; now by default."),
    ])
    .responses(&[Response::ok::<Stats>()]);

pub const ATTEMPTS: Endpoint = Endpoint::get("/config/v1.0/webhooks/{id}/attempts")
    .scope(Read)
    .named(TAG, "listAttempts", "List the logged attempts of the last 7 days, newest first")
    .parameters(&[WEBHOOK_ID, PAGINATION, COUNT, OFFSET, CURSOR, ONLY_EVENT])
    .responses(&[Response::ok::<AttemptPage>()]);

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AttemptPage {
    pub attempts: Vec<Attempt>,
    /// The `cursor` of the next page, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}
