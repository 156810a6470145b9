//! The routes that providers call.

use axum::Json;
use axum::extract::State;
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use tidings_api::body::{Raw, Text};
use tidings_api::routes::sources::Received;
use tidings_api::{ApiError, LastSegment};
use tidings_domain::event::MAX_EVENTS;
use tidings_domain::source::{Acknowledgement, Group, Intake, Origin, Rejection, Request, Source, SourceId, Storage};
use tidings_store::publish::{Published, Storing};
use tidings_store::source_activity::{LastEvent, SourceCounts};
use tidings_store::{Store, StoreError};

use crate::Ingest;
use crate::loops::Feeders;

const MAX_TYPE_CHARS: usize = 200;

pub(crate) async fn receive(
    State(ingest): State<Ingest>,
    LastSegment(id): LastSegment,
    parts: Parts,
    Raw(body): Raw,
) -> Result<Response, ApiError> {
    let store = &ingest.store;
    let request = request(&parts, &body);
    let source = authenticate(store, &id, &request).await?;
    // Where the body is not all text, only the events that hold the bad bytes are rejected.
    let text = Text::decode(body.clone(), &parts.headers).map_or_else(|_| body.clone(), |text| text.0);
    let request = Request { text: &text, ..request };

    let matcher = store.webhooks().matcher().await?;
    let feeders = Feeders::of(&parts.headers, &matcher, store).await?;
    let intake = Intake::new(source.events(&request), &text, Origin::Source(&source), &matcher, store.clock().now());
    let is_too_many = intake.is_too_many();
    let published = Published { accepted: 0, duplicates: 0, events: Vec::new() };
    let mut received = Received { published, rejected: 0, rejections: Vec::new() };
    for group in intake {
        let mut group = group.map_err(ApiError::unavailable)?;
        let rejected = group.rejected.iter_mut().map(|(_, matched)| matched);
        feeders.leave_out_of(group.accepted.events.iter_mut().chain(rejected));
        publish(&ingest, &source, group, &mut received).await?;
    }
    if is_too_many {
        let description = format!("The request is over the limit of {MAX_EVENTS} events: split it.");
        return Err(ApiError::too_large("too_many_events", description));
    }
    Ok(match source.kind.acknowledgement() {
        Acknowledgement::Empty => StatusCode::OK.into_response(),
        Acknowledgement::Receipts(status) => (status, Json(received)).into_response(),
    })
}

pub(crate) async fn handshake(
    State(Ingest { store, .. }): State<Ingest>,
    LastSegment(id): LastSegment,
    parts: Parts,
) -> Result<Response, ApiError> {
    let request = request(&parts, &[]);
    let kind = authenticate(&store, &id, &request).await?.kind;
    let Some(handshake) = kind.handshake(&parts.method, &request) else {
        let description =
            format!("This is not a handshake that a source of the kind {} knows. POST its events.", kind.name());
        return Err(ApiError::bad_request("not_a_handshake", description));
    };
    let mut response = handshake.json.map_or_else(Response::default, |json| Json(json).into_response());
    for (name, value) in handshake.headers {
        if let Ok(value) = HeaderValue::try_from(value) {
            response.headers_mut().insert(name, value);
        }
    }
    Ok(response)
}

fn request<'a>(parts: &'a Parts, body: &'a [u8]) -> Request<'a> {
    Request { headers: &parts.headers, query: parts.uri.query().unwrap_or_default(), body, text: body }
}

/// An unknown source and a wrong secret get the same answer, so that ids cannot be probed.
async fn authenticate(store: &Store, id: &str, request: &Request<'_>) -> Result<Source, ApiError> {
    let refusal = || {
        let description = "There is no such source, or its secret is missing or wrong. Send it in `Authorization`.";
        ApiError::new(StatusCode::UNAUTHORIZED, "unauthorized", description)
    };
    store.sources().authenticate(&SourceId::parse(id).ok_or_else(refusal)?, request).await?.ok_or_else(refusal)
}

/// Publishes a group, counts it for the source, and adds it to the answer.
async fn publish(ingest: &Ingest, source: &Source, group: Group, received: &mut Received) -> Result<(), StoreError> {
    let store = &ingest.store;
    let asked = match source.store {
        Storage::All => Storing::All,
        Storage::Failures => Storing::Failures,
    };
    let published =
        store.publish_and_advise(&group.accepted, ingest.repeats.storing(&group.accepted.events, asked)).await?;
    // A rejection is always stored: it holds the only copy of what was sent.
    let (rejections, stand_ins): (Vec<Rejection>, Vec<_>) = group.rejected.into_iter().unzip();
    let kept = store.publish(&stand_ins).await?;

    let are_new = rejections.iter().zip(&kept.events).filter(|(_, receipt)| !receipt.duplicate);
    let new_rejections: Vec<_> = are_new.map(|(rejection, _)| rejection.clone()).collect();
    let last = group.accepted.events.iter().zip(&published.events).rfind(|(_, receipt)| !receipt.duplicate);
    let counts = SourceCounts {
        accepted: published.accepted as u64,
        duplicates: published.duplicates as u64,
        rejected: new_rejections.len() as u64,
        last_event: last.map(|(matched, _)| LastEvent {
            id: matched.event.id.clone(),
            event_type: matched.event.event_type.as_ref().map(|text| text.chars().take(MAX_TYPE_CHARS).collect()),
            received: store.clock().now(),
        }),
    };
    store.sources().record(&source.id, &counts, &new_rejections).await;
    if !new_rejections.is_empty() {
        tracing::warn!(source = %source.id, count = new_rejections.len(), "events were kept as tidings.rejected");
    }

    received.published.accepted += published.accepted;
    received.published.duplicates += published.duplicates;
    received.published.events.extend(published.events);
    received.rejected += rejections.len();
    received.rejections.extend(rejections);
    Ok(())
}
