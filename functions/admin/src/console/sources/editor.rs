//! The form that creates or changes a source.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect};
use maud::html;
use serde_json::json;
use tidings_api::operations::Operations;
use tidings_api::{ApiError, LastSegment, routes};
use tidings_domain::source::{Kind, Source, Storage};

use super::{LIST, link, page, trail};
use crate::Admin;
use crate::console::editor::controls::{Controls, Typing};
use crate::console::form::Form;
use crate::console::problem::Answer;
use crate::console::session::Session;
use crate::console::view::layout::{self, Tab};
use crate::console::view::parts;

/// Each key of a mapping: its field, its label and an example.
const KEYS: [(&str, &str, &str); 4] = [
    ("mapping.events", "Key of the events", "data.events"),
    ("mapping.id", "Key of an event's id", "uuid"),
    ("mapping.type", "Key of its type", "eventType"),
    ("mapping.time", "Key of its time", "published"),
];
const STORAGE: [(&str, &str); 2] = [("all", "Every event"), ("failures", "Only those that become dead letters")];

pub async fn show_new(session: Session, operations: Operations) -> Answer {
    operations.authorize(&routes::sources::CREATE)?;
    render(session, None, &Form::default(), None)
}

pub async fn submit_new(
    State(admin): State<Admin>,
    session: Session,
    operations: Operations,
    headers: HeaderMap,
    form: Form,
) -> Answer {
    match operations.create_source(&settings(&form, form.get("kind"))).await {
        // Not a redirect, because the secret is shown only in this answer.
        Ok((source, secret)) => {
            page::render(&admin.store, &operations, session, &source, &headers, Some(&secret)).await
        }
        Err(error) => refuse(session, None, &form, error),
    }
}

pub async fn show_saved(session: Session, operations: Operations, LastSegment(id): LastSegment) -> Answer {
    let source = operations.source(&id).await?;
    let mut form = Form::default();
    form.set("name", &source.name);
    form.set("store", if source.store == Storage::Failures { "failures" } else { "all" });
    let mapping = &source.mapping;
    for ((field, ..), key) in KEYS.into_iter().zip([&mapping.events, &mapping.id, &mapping.event_type, &mapping.time]) {
        form.set(field, key.as_deref().unwrap_or_default());
    }
    render(session, Some(&source), &form, None)
}

pub async fn submit_saved(
    session: Session,
    operations: Operations,
    LastSegment(id): LastSegment,
    form: Form,
) -> Answer {
    let source = operations.source(&id).await?;
    match operations.replace_source(&id, &settings(&form, source.kind.name())).await {
        Ok(_) => Ok(Redirect::to(&link(&source)).into_response()),
        Err(error) => refuse(session, Some(&source), &form, error),
    }
}

/// The form as the API's JSON. The keys are hidden for other kinds, so what they hold is then left out.
fn settings(form: &Form, kind: &str) -> String {
    let [events, id, event_type, time] =
        KEYS.map(|(field, ..)| form.filled(field).filter(|_| kind == Kind::Json.name()));
    let mapping = json!({"events": events, "id": id, "type": event_type, "time": time});
    json!({"name": form.get("name"), "kind": kind, "mapping": mapping, "store": form.filled("store")}).to_string()
}

fn refuse(session: Session, saved: Option<&Source>, form: &Form, error: ApiError) -> Answer {
    if error.status != StatusCode::BAD_REQUEST {
        return Err(error.into());
    }
    Ok((error.status, render(session, saved, form, Some(&error.description))?).into_response())
}

fn render(session: Session, saved: Option<&Source>, form: &Form, complaint: Option<&str>) -> Answer {
    let controls = Controls::new(form, "name", complaint);
    let title = if saved.is_some() { "Edit source" } else { "New source" };
    let fields = html! {
        (controls.text("Name", "name", Typing::Words, ""))
        @if saved.is_none() { (controls.choice("Provider", "kind", &Kind::ALL.map(|kind| (kind.name(), kind.title())))) }
        @if saved.is_none_or(|source| source.kind == Kind::Json) {
            div.stack.when-json[saved.is_none()] {
                p.hint { "Say where the provider keeps things. Each is optional: by default the body is the event." }
                div.pairs { @for (field, label, example) in KEYS { (controls.text(label, field, Typing::Code, example)) } }
            }
        }
        (controls.choice("Store", "store", &STORAGE))
        p.hint { "Storing only failures costs less. It gives up search, replay and the detection of duplicates." }
    };
    let content = html! {
        (trail(saved))
        header.heading { h1 { (title) } }
        form.card.stack.narrow id="source" method="post" {
            @if let Some(complaint) = complaint.filter(|_| !controls.complaint_is_placed()) { (parts::alert(complaint)) }
            (fields)
            div.actions {
                button.primary { @if saved.is_some() { "Save" } @else { "Create the source" } }
                a.button href=(saved.map_or(LIST.to_owned(), link)) { "Cancel" }
            }
        }
    };
    layout::page(session, Tab::Sources, title, content)
}
