//! Sending stored events to a webhook again.

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use tidings_api::body::Text;
use tidings_api::paging::{read_cursor, write_cursor};
use tidings_api::query::LATEST_TIME;
use tidings_api::{ApiError, WebhookPath};
use tidings_domain::clock::{Millis, parse_rfc3339};
use tidings_domain::ids::EventId;
use tidings_domain::reader::{Fields, Invalid, Kind, Node};
use tidings_domain::webhook::Webhook;
use tidings_store::Store;
use tidings_store::events::Position;
use utoipa::ToSchema;

use crate::{Admin, webhooks};

const MAX_IDS: usize = 1000;

/// Which events to replay.
pub(crate) enum Selection {
    Ids(Vec<EventId>),
    /// By the events' `time`, both ends included.
    Span {
        from: Millis,
        to: Millis,
        after: Option<Position>,
    },
}

/// What a replay did.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Replayed {
    /// The events that matched and were queued.
    pub queued: usize,
    /// If the span is not finished, send the request again with this as `cursor`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
    /// Those of `eventIds` that are not stored.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<EventId>,
}

pub(crate) async fn replay(store: &Store, webhook: &Webhook, selection: Selection) -> Result<Replayed, ApiError> {
    if !webhook.notification.enabled {
        let description = "This webhook is disabled, so nothing matches it. Set notification.enabled to true first.";
        return Err(ApiError::conflict("webhook_disabled", description));
    }
    let done = match selection {
        Selection::Ids(ids) => store.replay_ids(webhook, &ids).await?,
        Selection::Span { from, to, after } => store.replay_span(webhook, (from, to), after).await?,
    };
    let next_cursor = done.next.map(|Position { time, id }| write_cursor(&format!("{time}#{id}")));
    Ok(Replayed { queued: done.queued, next_cursor, missing: done.missing })
}

impl Selection {
    fn read(json: &str, now: Millis) -> Result<Self, Invalid> {
        let fields = Node::parse(json)?.object(&["eventIds", "from", "to", "cursor"])?;
        let Some(ids) = fields.get("eventIds") else { return Self::read_span(&fields, now) };
        if let Some(other) = ["from", "to", "cursor"].into_iter().find_map(|name| fields.get(name)) {
            return Err(other.invalid("cannot go with eventIds: give ids or a span of time"));
        }
        ids.array(MAX_IDS)?.iter().map(read_event_id).collect::<Result<_, _>>().map(Self::Ids)
    }

    fn read_span(fields: &Fields, now: Millis) -> Result<Self, Invalid> {
        let Some(from) = fields.optional("from", read_time)? else {
            return Err(fields.invalid("from", "or eventIds is required").with_code("missing_field"));
        };
        let to = fields.optional("to", read_time)?.unwrap_or(now);
        if from > to {
            return Err(fields.invalid("from", "must not be later than to, which is now unless given"));
        }
        Ok(Self::Span { from, to, after: fields.optional("cursor", read_position)? })
    }
}

fn read_event_id(node: &Node) -> Result<EventId, Invalid> {
    let is_integer = node.kind() == Kind::Number && !node.json().contains(['.', 'e', 'E']);
    let text = if is_integer { node.json().to_owned() } else { node.string()? };
    EventId::parse(&text).ok_or_else(|| node.invalid("must be an event's id: 1 to 256 visible ASCII characters"))
}

fn read_time(node: &Node) -> Result<Millis, Invalid> {
    let text = node.string().unwrap_or_else(|_| node.json().to_owned());
    let time = text.parse().ok().or_else(|| parse_rfc3339(&text)).filter(|time| (0..=LATEST_TIME).contains(time));
    time.ok_or_else(|| {
        node.invalid("must be a date-time like \"2026-01-31T09:00:00Z\" or epoch milliseconds, from 1970 on")
    })
}

fn read_position(node: &Node) -> Result<Position, Invalid> {
    let position = read_cursor(&node.string()?).and_then(|text| {
        let (time, id) = text.split_once('#')?;
        Some(Position { time: time.parse().ok().filter(|time| (0..=LATEST_TIME).contains(time))?, id: id.to_owned() })
    });
    position.ok_or_else(|| node.invalid("must be the nextCursor of an earlier replay, unchanged"))
}

/// Either `eventIds`, or a span of the events' `time`.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
#[expect(dead_code, reason = "describes the body that `Selection::read` reads field by field")]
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
#[expect(dead_code, reason = "describes what `read_time` accepts")]
enum Instant {
    DateTime(String),
    Milliseconds(u64),
}

/// Queue stored events that match today's interests
#[utoipa::path(post, path = "/config/v1.0/webhooks/{id}/replay", operation_id = "replayEvents", tag = "Events",
    request_body = ReplayInput,
    responses((status = 200, body = Replayed), (status = 409, description = "The webhook is disabled.")))]
pub(crate) async fn handle_replay(
    State(Admin { store, .. }): State<Admin>,
    WebhookPath(id): WebhookPath,
    body: Text,
) -> Result<Json<Replayed>, ApiError> {
    let webhook = webhooks::find(&store, &id).await?;
    let selection = Selection::read(body.as_str(), store.clock().now())?;
    replay(&store, &webhook, selection).await.map(Json)
}
