//! The events API. Events are answered as the bytes that were published.

mod answer;
mod request;

use axum::Router;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use futures::future::try_join_all;
use tidings_api::query::Query;
use tidings_api::routes::{Serve, events as routes};
use tidings_api::{ApiError, LastSegment, quoted};
use tidings_domain::event::Event;
use tidings_domain::ids::EventId;
use tidings_store::Store;
use tidings_store::events::{Page, PageRules, Position, Search};

use self::answer::Encoding;
use self::request::EventRequest;
use crate::Admin;

pub fn router() -> Router<Admin> {
    Router::new().serve(&routes::LIST, list).serve(&routes::GET, get)
}

async fn list(State(store): State<Store>, query: Query, headers: HeaderMap) -> Result<Response, ApiError> {
    let request = EventRequest::read(&query, store.clock().now())?;
    let encoding = Encoding::accepted_by(&headers);
    let rules = PageRules { is_poll: request.is_poll, ..encoding.page_rules(request.search.size) };
    let mut page = search(&store, &request, rules).await?;
    // A poller that stores whatever it is answered must not lose its place on a quiet day.
    page.last = page.last.or(request.search.after);
    encoding.answer(page).await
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
async fn search(store: &Store, request: &EventRequest, rules: PageRules) -> Result<Page, ApiError> {
    let Some(ids) = &request.ids else { return Ok(store.events().page(&request.search, rules).await?) };
    let events = try_join_all(ids.iter().map(|id| store.events().get(id))).await?;
    Ok(page_of(events.into_iter().flatten(), &request.search, rules))
}

/// Orders and cuts events that were looked up by id as the store would have, had it found them by time.
fn page_of(events: impl Iterator<Item = Event>, search: &Search, rules: PageRules) -> Page {
    let order = |a: &Position, b: &Position| if search.descending { b.cmp(a) } else { a.cmp(b) };
    let mut wanted: Vec<_> = events
        .map(|event| (Position { time: search.axis.of(&event), id: event.id.to_string() }, event))
        .filter(|(position, _)| (search.from..=search.to).contains(&position.time))
        .filter(|(position, _)| search.after.as_ref().is_none_or(|after| order(position, after).is_gt()))
        .filter(|(_, event)| search.filters.iter().all(|filter| filter.passes(&event.bytes)))
        .collect();
    wanted.sort_by(|(a, _), (b, _)| order(a, b));
    let mut bytes = 0;
    let fitting = wanted.iter().take(search.size).take_while(|(_, event)| {
        bytes += event.bytes.len() + 1;
        bytes <= rules.bytes
    });
    let count = fitting.count();
    let mut page = Page { last: wanted.last().map(|(position, _)| position.clone()), events: wanted, more: false };
    page.truncate(count);
    page
}
