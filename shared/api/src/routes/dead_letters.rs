//! The routes that list, count and delete a webhook's dead letters. Those that redeliver them are in [`super::runs`].

use std::ops::Not;

use serde::Serialize;
use tidings_domain::ids::WebhookId;
use tidings_domain::scope::Scope::{Manage, Read};
use tidings_store::dead_letters::DeadLetter;
use utoipa::ToSchema;

use super::parameter::{COUNT, CURSOR, OFFSET, ONLY_EVENT, PAGINATION, WEBHOOK_ID, event_id, milliseconds};
use super::{Endpoint, Parameter, Response};

pub(super) const TAG: &str = "Dead letters";
const EVENT_ID: Parameter = Parameter::path("eventId", event_id, "The event's id.");
const BEFORE: Parameter = Parameter::query(
    "beforeMs",
    milliseconds,
    "Letters that failed before this: from 10^12 an instant, below it an age.",
);

pub(super) const ALL: &[Endpoint] = &[LIST, DELETE_MANY, GET_COUNT, GET, DELETE];

pub const LIST: Endpoint = Endpoint::get("/config/v1.0/webhooks/{id}/deadletters")
    .scope(Read)
    .named(TAG, "listDeadLetters", "List dead letters, oldest first")
    .parameters(&[WEBHOOK_ID, PAGINATION, COUNT, OFFSET, CURSOR, ONLY_EVENT])
    .responses(&[Response::ok::<DeadLetterListing>()]);

pub const DELETE_MANY: Endpoint = Endpoint::delete("/config/v1.0/webhooks/{id}/deadletters")
    .scope(Manage)
    .named(TAG, "deleteDeadLetters", "Delete old dead letters, or one by `eventId`")
    .description("Takes either `beforeMs` or `eventId`.")
    .parameters(&[WEBHOOK_ID, BEFORE, ONLY_EVENT])
    .responses(&[Response::ok::<DeletedDeadLetters>(), Response::new(204, "The one letter is deleted.")]);

pub const GET_COUNT: Endpoint = Endpoint::get("/config/v1.0/webhooks/{id}/deadletters/count")
    .scope(Read)
    .named(TAG, "countDeadLetters", "Count dead letters")
    .parameters(&[WEBHOOK_ID])
    .responses(&[Response::ok::<DeadLetterCount>()]);

pub const GET: Endpoint = Endpoint::get("/config/v1.0/webhooks/{id}/deadletters/{eventId}")
    .scope(Read)
    .named(TAG, "getDeadLetter", "Get a dead letter")
    .parameters(&[WEBHOOK_ID, EVENT_ID])
    .responses(&[Response::ok::<OneDeadLetter>()]);

pub const DELETE: Endpoint = Endpoint::delete("/config/v1.0/webhooks/{id}/deadletters/{eventId}")
    .scope(Manage)
    .named(TAG, "deleteDeadLetter", "Delete a dead letter")
    .parameters(&[WEBHOOK_ID, EVENT_ID])
    .responses(&[Response::NO_CONTENT]);

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeadLetterPage {
    pub webhook_id: WebhookId,
    /// The letters on this page.
    pub count: usize,
    pub events: Vec<DeadLetter>,
    /// The `cursor` of the next page, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OneDeadLetter {
    pub webhook_id: WebhookId,
    #[serde(flatten)]
    pub letter: DeadLetter,
}

/// A page, or with `eventId` that one letter.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum DeadLetterListing {
    Page(DeadLetterPage),
    One(OneDeadLetter),
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeadLetterCount {
    pub webhook_id: WebhookId,
    pub count: u64,
    /// Present if counting stopped early.
    #[serde(skip_serializing_if = "Not::not")]
    pub at_least: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeletedDeadLetters {
    pub webhook_id: WebhookId,
    pub count: u64,
    /// Present if time ran out: send the request again.
    #[serde(skip_serializing_if = "Not::not")]
    pub more: bool,
}
