//! The request that sends stored events to a webhook again.

use axum::extract::State;
use axum::{Json, Router};
use tidings_api::body::Text;
use tidings_api::operations::{Operations, Selection};
use tidings_api::paging::{read_cursor, write_cursor};
use tidings_api::query::LATEST_TIME;
use tidings_api::routes::Serve;
use tidings_api::routes::events::{self as routes, Replayed};
use tidings_api::{ApiError, WebhookPath};
use tidings_domain::clock::{Millis, parse_rfc3339};
use tidings_domain::ids::EventId;
use tidings_domain::reader::{Fields, Invalid, Kind, Node};
use tidings_store::Store;
use tidings_store::events::Position;

use crate::Admin;

const MAX_IDS: usize = 1000;

pub fn router() -> Router<Admin> {
    Router::new().serve(&routes::REPLAY, replay)
}

async fn replay(
    State(store): State<Store>,
    operations: Operations,
    WebhookPath(id): WebhookPath,
    body: Text,
) -> Result<Json<Replayed>, ApiError> {
    let webhook = operations.webhook(&id).await?;
    let selection = read_selection(body.as_str(), store.clock().now())?;
    let done = operations.replay(&webhook, selection).await?;
    let next_cursor = done.next.map(|Position { time, id }| write_cursor(&format!("{time}#{id}")));
    Ok(Json(Replayed { queued: done.queued, next_cursor, missing: done.missing }))
}

fn read_selection(json: &str, now: Millis) -> Result<Selection, Invalid> {
    let fields = Node::parse(json)?.object(&["eventIds", "from", "to", "cursor"])?;
    let Some(ids) = fields.get("eventIds") else { return read_span(&fields, now) };
    if let Some(other) = ["from", "to", "cursor"].into_iter().find_map(|name| fields.get(name)) {
        return Err(other.invalid("cannot go with eventIds: give ids or a span of time"));
    }
    ids.array(MAX_IDS)?.iter().map(read_event_id).collect::<Result<_, _>>().map(Selection::Ids)
}

fn read_span(fields: &Fields, now: Millis) -> Result<Selection, Invalid> {
    let Some(from) = fields.optional("from", read_time)? else {
        return Err(fields.invalid("from", "or eventIds is required").with_code("missing_field"));
    };
    let to = fields.optional("to", read_time)?.unwrap_or(now);
    if from > to {
        return Err(fields.invalid("from", "must not be later than to, which is now unless given"));
    }
    Ok(Selection::Span { from, to, after: fields.optional("cursor", read_position)? })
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
