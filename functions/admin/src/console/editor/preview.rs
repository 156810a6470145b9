//! The request that an event would become, by the form as it stands.

use bytes::Bytes;
use maud::{Markup, html};
use tidings_api::ApiError;
use tidings_api::operations::Operations;
use tidings_api::query::LATEST_TIME;
use tidings_domain::event::Event;
use tidings_domain::ids::EventId;
use tidings_domain::reader::{Invalid, Kind, Node};
use tidings_domain::webhook::Webhook;
use tidings_outbound::RequestPreview;
use tidings_store::Store;
use tidings_store::events::{Axis, Search};

use super::{configuration, interests};
use crate::console::form::Form;
use crate::console::view::parts::{self, Tone};
use crate::console::view::{json, links, text};

const EVENT_FIELD: &str = "preview.event";
const EVENTS_OFFERED: usize = 20;
const MAX_BODY_SHOWN: usize = 16 << 10;

/// The choice of event, and the place where the script keeps the preview up to date.
pub fn controls(form: &Form, preview: Option<Markup>) -> Markup {
    html! {
        div.stack.group {
            div.inline {
                label.field {
                    span { "Event to preview" }
                    input.code name=(EVENT_FIELD) value=(form.get(EVENT_FIELD)) list="recent-events"
                        placeholder="Latest, or an id";
                }
                button name="do" value="preview" { "Preview" }
            }
            div.stack id="preview" tabindex="-1" autofocus[preview.is_some()] {
                @if let Some(preview) = preview { (preview) }
            }
        }
    }
}

/// A fault in the form or in the transform is part of the preview. Only our own faults are errors.
pub async fn render(
    store: &Store,
    operations: &Operations,
    saved: Option<&Webhook>,
    form: &Form,
) -> Result<Markup, ApiError> {
    let recent = recent_events(store).await?;
    let shown = match (draft(operations, saved, form), choose(store, operations, form, &recent).await?) {
        (Err(error), _) => parts::notice(Tone::Bad, in_words(&error.description)),
        (_, Err(advice)) => html! { p.hint { (advice) } },
        (Ok(webhook), Ok((source, event))) => html! {
            @match operations.preview_request(&webhook, event.clone()) {
                Ok(trial) => {
                    p.hint { (source) " would be sent as:" }
                    @if let Some(request) = &trial.request { (request_text(request)) }
                },
                Err(error) => {
                    p.hint { (source) " would become a dead letter." }
                    (parts::notice(Tone::Bad, error.description))
                },
            }
            details { summary.hint { "The event" } pre.json { (body(&String::from_utf8_lossy(&event))) } }
        },
    };
    Ok(html! {
        (shown)
        datalist id="recent-events" { @for event in &recent { option value=(event.id) { (text::utc(event.time)) } } }
    })
}

fn in_words(complaint: &str) -> String {
    complaint
        .strip_prefix(super::transform::EXPRESSION)
        .map_or(complaint.into(), |rest| format!("The expression{rest}"))
}

/// The webhook that the form describes. What a preview does not need may still be unfinished.
fn draft(operations: &Operations, saved: Option<&Webhook>, form: &Form) -> Result<Webhook, Invalid> {
    let mut form = form.clone();
    form.set("name", "Preview");
    if form.filled("urls").is_none() {
        form.set("urls", "https://example.com/hook");
    }
    for row in form.rows(interests::LIST).iter().rev() {
        form.remove_row(row);
    }
    operations.read_configuration(&configuration::json(&form, saved)?, saved)
}

async fn recent_events(store: &Store) -> Result<Vec<Event>, ApiError> {
    let search = Search {
        axis: Axis::Time,
        from: 0,
        to: LATEST_TIME,
        descending: true,
        after: None,
        size: EVENTS_OFFERED,
        event_types: Vec::new(),
        filters: Vec::new(),
    };
    Ok(store.events().search(&search).await?.events)
}

/// The event and the words that name it, or else advice on getting one.
async fn choose(
    store: &Store,
    operations: &Operations,
    form: &Form,
    recent: &[Event],
) -> Result<Result<(Markup, Bytes), &'static str>, ApiError> {
    let stored = |event: Event| {
        (html! { "Event " a href=(links::event(&event.id)) target="_blank" { code { (event.id) } } }, event.bytes)
    };
    if let Some(id) = form.filled(EVENT_FIELD) {
        let event = match EventId::parse(id) {
            Some(id) => store.events().get(&id).await?,
            None => None,
        };
        return Ok(event.map(stored).ok_or("No stored event has this id."));
    }
    if let Some(typed) = form.filled("event") {
        let is_object = Node::parse(typed).is_ok_and(|event| event.kind() == Kind::Object);
        let event = (html! { "The event under “Try an event”" }, Bytes::from(typed.to_owned()));
        return Ok(is_object.then_some(event).ok_or("The event under “Try an event” is not a JSON object."));
    }
    let interests = interests::read_checked(form).unwrap_or_default();
    let matches =
        |event: &&Event| operations.match_interests(&event.bytes, &interests).is_ok_and(|found| found.matched);
    let latest = recent.iter().find(matches).or(recent.first()).cloned();
    Ok(latest.map(stored).ok_or("No event is stored yet. Publish one, or type one under “Try an event”."))
}

fn request_text(request: &RequestPreview) -> Markup {
    html! {
        pre.json.request {
            strong.name { (request.method) " " (request.url) } "\n"
            @for header in &request.headers { (header.key) ": " span.name { (header.value) } "\n" }
            "\n" (body(&request.body))
        }
    }
}

fn body(body: &str) -> Markup {
    let indented = Node::parse(body).ok().and_then(|_| json::indented(body));
    indented.unwrap_or_else(|| html! { span.name { (text::shortened(body, MAX_BODY_SHOWN)) } })
}
