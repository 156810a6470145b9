//! The events API. Events are answered as the bytes that were published.

mod request;

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::{Json, Router};
use futures::future::try_join_all;
use tidings_api::paging::MAX_PAGE_BYTES;
use tidings_api::query::Query;
use tidings_api::routes::Serve;
use tidings_api::routes::events::{self as routes, Envelope, EventPage, Events, SearchAfter};
use tidings_api::{ApiError, LastSegment, quoted};
use tidings_domain::event::Event;
use tidings_domain::ids::EventId;
use tidings_store::Store;
use tidings_store::events::{Found, Position, Search};

use self::request::EventRequest;
use crate::Admin;

pub fn router() -> Router<Admin> {
    Router::new().serve(&routes::LIST, list).serve(&routes::GET, get)
}

async fn list(State(store): State<Store>, query: Query) -> Result<Json<EventPage>, ApiError> {
    let request = EventRequest::read(&query, store.clock().now())?;
    let found = search(&store, &request).await?;
    // A poller that stores whatever it is answered must not lose its place on a quiet day.
    let (time, id) =
        found.last.or(request.search.after).map(|last| (last.time.to_string(), last.id)).unwrap_or_default();
    let search_after =
        SearchAfter { total_events: found.events.len(), max_size_limit: found.more.to_string(), time, id };
    let events = found.events.iter().map(|event| serde_json::from_slice(&event.bytes)).collect::<Result<_, _>>();
    let events = Events { search_after, events: events.map_err(ApiError::unavailable)? };
    Ok(Json(EventPage { response: Envelope { events } }))
}

async fn get(State(store): State<Store>, LastSegment(id): LastSegment) -> Result<impl IntoResponse, ApiError> {
    Ok(([(CONTENT_TYPE, "application/json")], find(&store, &id).await?.bytes))
}

/// The event, or a 404.
async fn find(store: &Store, id: &str) -> Result<Event, ApiError> {
    let missing = || {
        let description = format!("There is no event {}: it was never published, or is past retention.", quoted(id));
        ApiError::not_found("event_not_found", description)
    };
    store.events().get(&EventId::parse(id).ok_or_else(missing)?).await?.ok_or_else(missing)
}

/// One page of the events that `request` asks for.
async fn search(store: &Store, request: &EventRequest) -> Result<Found, ApiError> {
    let Some(ids) = &request.ids else { return Ok(store.events().search(&request.search).await?) };
    let events = try_join_all(ids.iter().map(|id| store.events().get(id))).await?;
    Ok(page_of(events.into_iter().flatten(), &request.search))
}

/// Orders and cuts events that were looked up by id as the store would have, had it found them by time.
fn page_of(events: impl Iterator<Item = Event>, search: &Search) -> Found {
    let order = |a: &Position, b: &Position| if search.descending { b.cmp(a) } else { a.cmp(b) };
    let mut wanted: Vec<_> = events
        .map(|event| (Position { time: search.axis.of(&event), id: event.id.to_string() }, event))
        .filter(|(position, _)| (search.from..=search.to).contains(&position.time))
        .filter(|(position, _)| search.after.as_ref().is_none_or(|after| order(position, after).is_gt()))
        .filter(|(_, event)| search.filters.iter().all(|filter| filter.passes(&event.bytes)))
        .collect();
    wanted.sort_by(|(a, _), (b, _)| order(a, b));
    let (mut found, mut bytes) = (Found::default(), 0);
    for (position, event) in wanted {
        bytes += event.bytes.len() + 1;
        if found.events.len() == search.size || bytes > MAX_PAGE_BYTES {
            return Found { more: true, ..found };
        }
        found.events.push(event);
        found.last = Some(position);
    }
    found
}
