//! The routes of a webhook's health, backlog, statistics and attempt log.

use serde::Serialize;
use tidings_domain::health::{Health, Stats};
use tidings_domain::scope::Scope::Read;
use tidings_store::activity::Attempt;
use utoipa::ToSchema;

use super::parameter::{COUNT, CURSOR, OFFSET, ONLY_EVENT, PAGINATION, WEBHOOK_ID, milliseconds};
use super::{Endpoint, Parameter, Response};

const TAG: &str = "Health";

pub(super) const ALL: &[Endpoint] = &[HEALTH, BACKLOG, STATS, ATTEMPTS];

pub const HEALTH: Endpoint = Endpoint::get("/config/v1.0/webhooks/{id}/health")
    .scope(Read)
    .named(TAG, "getHealth", "Get a webhook's health")
    .parameters(&[WEBHOOK_ID])
    .responses(&[Response::ok::<Health>()]);

pub const BACKLOG: Endpoint = Endpoint::get("/config/v1.0/webhooks/{id}/backlog")
    .scope(Read)
    .named(TAG, "getBacklog", "Count the deliveries that wait, and say when the dead letters will go")
    .parameters(&[WEBHOOK_ID])
    .responses(&[Response::ok::<Backlog>()]);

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

/// What waits for a webhook.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Backlog {
    /// Null if any that wait are in the shared queues, where they cannot be counted.
    #[schema(required)]
    pub deliveries: Option<WaitingDeliveries>,
    /// Null if there is no dead letter.
    #[schema(required)]
    pub dead_letters: Option<LetterOutlook>,
}

/// The deliveries in a webhook's backlog.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WaitingDeliveries {
    /// Retries and calls under way included.
    pub count: u64,
    /// Whether there may be more: in the shared queues, or because counting stopped at 100,000 or after 5 seconds.
    pub at_least: bool,
    /// Since when the oldest has been due. Null if none is due yet.
    #[schema(format = DateTime, required)]
    pub oldest: Option<String>,
}

/// What will become of the dead letters if nobody acts.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct LetterOutlook {
    pub outlook: OutlookName,
    /// With `awaitsInterval`, when the interval ends.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(format = DateTime)]
    pub not_before: Option<String>,
    /// The outlook in a sentence. The wording may change.
    pub why: String,
    /// What to do, unless a run is going on or due.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<&'static str>,
}

/// Whether a run is going on or due, and if not, why.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Outlook)]
pub enum OutlookName {
    Running,
    Due,
    AwaitsInterval,
    AwaitsHealth,
    AutomaticRunsOff,
    Paused,
    Disabled,
}
