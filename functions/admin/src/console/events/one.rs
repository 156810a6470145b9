//! One event: its payload, and what became of it.

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::IntoResponse;
use bytes::Bytes;
use maud::{Markup, html};
use tidings_api::operations::Operations;
use tidings_domain::clock::Millis;
use tidings_domain::event::read_own;
use tidings_domain::ids::{EventId, WebhookId};
use tidings_store::{Store, StoreError};

use super::{destinations, trace};
use crate::Admin;
use crate::console::form::{Form, Parameters};
use crate::console::problem::{Answer, Problem};
use crate::console::session::Session;
use crate::console::view::layout::{self, Tab};
use crate::console::view::{json, links, parts, text};

/// An event from the events table, or a dead letter's copy of it.
pub struct StoredEvent {
    pub id: EventId,
    pub time: Millis,
    pub bytes: Bytes,
}

pub async fn show(
    State(Admin { store, .. }): State<Admin>,
    session: Session,
    operations: Operations,
    Parameters(query): Parameters,
) -> Answer {
    let Some(event) = find(&store, &query).await? else {
        return Ok((StatusCode::NOT_FOUND, not_found_page(&query, session)?).into_response());
    };
    let read = read_own(event.bytes.clone(), event.time, &*store.webhooks().matcher().await?)?;
    let fate = match query.filled("webhook") {
        Some(webhook) => {
            let id = WebhookId::parse(webhook).ok_or_else(Problem::no_such_webhook)?;
            let webhook = operations.webhook(&id).await?;
            trace::section(&store, &operations, session, &event, &webhook).await?
        }
        None => {
            let after = WebhookId::parse(query.get("after"));
            destinations::section(&store, &operations, session, &event.id, read.webhooks, after).await?
        }
    };
    let content = html! {
        (trail())
        header.heading {
            div {
                h1 { code { (event.id) } }
                p.hint {
                    @if let Some(kind) = &read.event.event_type { bdi { (text::shortened(kind, 200)) } " · " }
                    (text::utc(event.time)) " · " (text::counted(event.bytes.len() as u64, "byte"))
                }
            }
        }
        (parts::done(query.get("done")))
        (fate)
        (payload(&event, query.get("webhook")))
    };
    layout::page(session, Tab::Events, event.id.as_str(), content)
}

pub async fn download(
    State(Admin { store, .. }): State<Admin>,
    session: Session,
    Parameters(query): Parameters,
) -> Answer {
    let headers = [(CONTENT_TYPE, "application/json"), (CONTENT_DISPOSITION, "attachment; filename=\"event.json\"")];
    match find(&store, &query).await? {
        Some(event) => Ok((headers, event.bytes).into_response()),
        None => Ok((StatusCode::NOT_FOUND, not_found_page(&query, session)?).into_response()),
    }
}

/// A dead letter outlives its event, so the named webhook's copy stands in for an event that has expired.
async fn find(store: &Store, query: &Form) -> Result<Option<StoredEvent>, StoreError> {
    let Some(id) = EventId::parse(query.get("id").trim()) else { return Ok(None) };
    if let Some(event) = store.events().get(&id).await? {
        return Ok(Some(StoredEvent { id, time: event.time, bytes: event.bytes }));
    }
    let Some(webhook) = WebhookId::parse(query.get("webhook")) else { return Ok(None) };
    Ok(store.dead_letters().get(&webhook, &id).await?.map(|(letter, bytes)| StoredEvent {
        id,
        time: letter.time,
        bytes,
    }))
}

fn not_found_page(query: &Form, session: Session) -> Answer {
    let advice = html! {
        p {
            "No event has the id " code.value { (text::shortened(query.get("id"), EventId::MAX_LENGTH)) } ". "
            "It was never accepted, or it has expired. Check that its publisher got a 202."
        }
        a.button href=(links::EVENTS) { "Search by type or time" }
    };
    let content = html! {
        (trail())
        h1 { "Event not found" }
        div.card { (parts::empty("Nothing is kept under this id", advice)) }
    };
    layout::page(session, Tab::Events, "Event not found", content)
}

fn trail() -> Markup {
    html! { nav.trail aria-label="Breadcrumb" { a href=(links::EVENTS) { "Events" } } }
}

fn payload(event: &StoredEvent, webhook: &str) -> Markup {
    let source = String::from_utf8_lossy(&event.bytes);
    let download = links::with_query("/console/event/payload", &[("id", event.id.as_str()), ("webhook", webhook)]);
    let as_published = html! { pre.copyable id="bytes" { (source) } };
    html! {
        section.card.stack {
            header { h2 { "Payload" } a href=(download) { "Download" } }
            @if let Some(indented) = json::indented(&source) {
                pre.json { (indented) }
                details { summary { "As published, byte for byte" } (as_published) }
            } @else {
                (as_published)
            }
        }
    }
}
