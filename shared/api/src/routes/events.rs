//! The routes that publish, find and replay events.

use serde::Serialize;
use serde_json::value::RawValue;
use tidings_domain::ids::EventId;
use tidings_domain::scope::Scope::{Manage, Publish, Read};
use tidings_store::publish::Published;
use utoipa::ToSchema;

use super::Function::Ingest;
use super::parameter::{WEBHOOK_ID, event_id, integer, milliseconds, one_of, text};
use super::{Body, Endpoint, Parameter, Response};

const TAG: &str = "Events";
/// The most events on a page.
pub const MAX_SIZE: usize = 10_000;

pub(super) const ALL: &[Endpoint] = &[PUBLISH, LIST, GET, REPLAY];

pub const PUBLISH: Endpoint = Endpoint::post("/v1.0/events")
    .scope(Publish)
    .served_by(Ingest)
    .named(TAG, "publishEvents", "Publish events")
    .description(
        "After any answer but 202, or none, send the same request again: ids already accepted are not delivered twice.",
    )
    .parameters(&[Parameter::query(
        "store",
        || one_of(&["all", "failures"]),
        "With `failures`, only events that become dead letters are stored, and no duplicate is recognised.",
    )])
    .request(Body::json::<Publication>())
    .responses(&[Response::new(202, "Every delivery is queued, and every event stored as `store` says.")
        .body(Body::json::<Published>())]);

pub const LIST: Endpoint = Endpoint::get("/v1.0/events")
    .scope(Read)
    .named(TAG, "listEvents", "Search the stored events")
    .parameters(SEARCH)
    .responses(&[Response::ok::<EventPage>()]);

pub const GET: Endpoint = Endpoint::get("/v1.0/events/{id}")
    .scope(Read)
    .named(TAG, "getEvent", "Get an event, byte for byte")
    .parameters(&[Parameter::path("id", event_id, "The event's id.")])
    .responses(&[Response::new(200, "Success.").body(Body::ANY_OBJECT)]);

pub const REPLAY: Endpoint = Endpoint::post("/config/v1.0/webhooks/{id}/replay")
    .scope(Manage)
    .named(TAG, "replayEvents", "Queue stored events that match today's interests")
    .parameters(&[WEBHOOK_ID])
    .request(Body::json::<ReplayInput>())
    .responses(&[Response::ok::<Replayed>(), Response::new(409, "The webhook is disabled.")]);

const SEARCH: &[Parameter] = &[
    Parameter::query(
        "from",
        milliseconds,
        "The first instant, in epoch milliseconds; 24 hours before `to` by default.",
    ),
    Parameter::query("to", milliseconds, "The last instant, in epoch milliseconds; now by default."),
    Parameter::query(
        "range_type",
        || one_of(&["time", "indexed_at"]),
        "Which of an event's times to go by; `time` by default.",
    ),
    Parameter::query("event_type", text, r#"Any of these types, as `"a","b"` or `a,b`; all by default."#),
    Parameter::query("resource", text, "Any of these values of `data.resource`."),
    Parameter::query("filter_key", text, "A key as in a clause. `id` looks events up directly, at any age."),
    Parameter::query("filter_value", text, "Any of these values at `filter_key`."),
    Parameter::query(
        "all_events",
        || one_of(&["yes", "no", "true", "false"]),
        "For IBM's pollers: all types are the default.",
    ),
    Parameter::query("size", || integer(1, MAX_SIZE), "The most events on the page; 50 by default."),
    Parameter::query("sort_order", || one_of(&["desc", "asc"]), "By time, then id; `desc` by default."),
    Parameter::query("after_id", event_id, "The previous page's `search_after.id`."),
    Parameter::query("after_time", milliseconds, "The previous page's `search_after.time`."),
];

/// Any JSON object of up to 256 KiB. A missing `id` or `time` is added.
#[derive(Serialize, ToSchema)]
#[schema(example = json!({"id": "e1", "event_type": "authentication", "data": {"result": "success"}}))]
struct Event {}

/// One event, or up to 1,000 in an array. JSON Lines are taken too.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "describes a body that is scanned, not deserialised")]
enum Publication {
    One(Event),
    Many(Vec<Event>),
}

#[derive(Serialize, ToSchema)]
pub struct EventPage {
    #[schema(inline)]
    pub response: Envelope,
}

#[derive(Serialize, ToSchema)]
pub struct Envelope {
    #[schema(inline)]
    pub events: Events,
}

#[derive(Serialize, ToSchema)]
pub struct Events {
    pub search_after: SearchAfter,
    #[schema(value_type = Vec<Object>)]
    pub events: Vec<Box<RawValue>>,
}

/// Where the page ended. An empty page repeats the request's cursor, or has empty strings.
#[derive(Serialize, ToSchema)]
pub struct SearchAfter {
    /// The events on this page.
    pub total_events: usize,
    /// `"true"` while more may follow, else `"false"`.
    pub max_size_limit: String,
    /// The next request's `after_time`.
    pub time: String,
    /// The next request's `after_id`.
    pub id: String,
}

/// Either `eventIds`, or a span of the events' `time`.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
#[expect(dead_code, reason = "describes a body that the handler reads field by field")]
struct ReplayInput {
    #[schema(max_items = 1000)]
    event_ids: Option<Vec<EventId>>,
    /// The first instant.
    from: Option<Instant>,
    /// The last instant; now by default.
    to: Option<Instant>,
    /// The `nextCursor` of the previous answer.
    cursor: Option<String>,
}

/// An RFC 3339 date-time, or epoch milliseconds.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "describes what the handler accepts")]
enum Instant {
    DateTime(String),
    Milliseconds(u64),
}

/// What a replay did.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Replayed {
    /// The events that matched and were queued.
    pub queued: usize,
    /// If the span is not finished, send the request again with this as `cursor`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
    /// Those of `eventIds` that are not stored.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<EventId>,
}
