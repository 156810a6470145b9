//! A source's own page, and what its buttons do.

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Redirect};
use futures::StreamExt;
use maud::{Markup, html};
use tidings_api::LastSegment;
use tidings_api::operations::Operations;
use tidings_domain::source::{Rejection, Source, SourceRotation, Storage};
use tidings_store::Store;
use tidings_store::source_activity::SourceCounts;

use super::{LIST, link, trail, url};
use crate::Admin;
use crate::console::form::Form;
use crate::console::problem::{Answer, Problem};
use crate::console::session::Session;
use crate::console::view::layout::{self, Tab};
use crate::console::view::parts::{self, Tone};
use crate::console::view::{links, text};

pub async fn show(
    State(admin): State<Admin>,
    session: Session,
    operations: Operations,
    LastSegment(id): LastSegment,
    headers: HeaderMap,
) -> Answer {
    render(&admin.store, &operations, session, &operations.source(&id).await?, &headers, None).await
}

pub async fn act(
    State(admin): State<Admin>,
    session: Session,
    operations: Operations,
    LastSegment(id): LastSegment,
    headers: HeaderMap,
    form: Form,
) -> Answer {
    let overlap_seconds = match form.get("do") {
        "rotate" => None,
        "revoke" => Some(0),
        "delete" => {
            operations.delete_source(&id).await?;
            return Ok(Redirect::to(&format!("{LIST}?done=deleted")).into_response());
        }
        _ => return Err(Problem::malformed("form")),
    };
    let source = operations.source(&id).await?;
    let secret = operations.rotate_source_secret(&source, SourceRotation { overlap_seconds }).await?;
    render(&admin.store, &operations, session, &source, &headers, Some(&secret)).await
}

/// The page, with the `secret` if one has just been made.
pub async fn render(
    store: &Store,
    operations: &Operations,
    session: Session,
    source: &Source,
    headers: &HeaderMap,
    secret: Option<&str>,
) -> Answer {
    let activity = operations.source_activity(source).await?;
    let has_webhooks = store.webhooks().list(None).next().await.is_some();
    let content = html! {
        (trail(None))
        header.heading {
            div.titled { h1 { (source.name) } (parts::badge(Tone::Plain, source.kind.title())) }
            div.actions {
                a.button href={ (link(source)) "/edit" } { "Edit" }
                button popovertarget="rotate" { "New secret" }
                button.danger popovertarget="delete" { "Delete" }
            }
        }
        (confirmations(source))
        @if secret.is_none() { (tiles(source, &activity.counts, session)) }
        (connection(source, headers, secret))
        @if !has_webhooks {
            section.card {
                header {
                    div { h2 { "Next: send its events somewhere" } p.hint { "Events are delivered only to webhooks that exist when they arrive." } }
                    a.button.primary href=(links::NEW_WEBHOOK) { "Add a webhook" }
                }
            }
        }
        @if secret.is_none() { (rejections(&activity.rejections, session)) }
    };
    layout::page(session, Tab::Sources, &source.name, content)
}

fn confirmations(source: &Source) -> Markup {
    html! {
        form.card.narrow id="rotate" popover method="post" action=(link(source)) {
            h2 { "Make a new secret?" }
            p.hint { "Providers do not send again what was refused, so leave yourself time to give them the new one." }
            div.actions {
                button.primary name="do" value="rotate" { "Keep the old one for a day" }
                button.danger name="do" value="revoke" { "End the old one now" }
            }
        }
        form.card.narrow id="delete" popover method="post" action=(link(source)) {
            h2 { "Delete " bdi { (source.name) } "?" }
            p.hint { "Its provider's calls will be refused. The events that it has sent stay." }
            div.actions {
                button.primary.danger name="do" value="delete" { "Delete the source" }
                button type="button" popovertarget="delete" popovertargetaction="hide" { "Keep it" }
            }
        }
    }
}

fn tiles(source: &Source, counts: &SourceCounts, session: Session) -> Markup {
    let last = match &counts.last_event {
        Some(last) => {
            let name = text::shortened(last.event_type.as_deref().unwrap_or(last.id.as_str()), 40);
            let note = html! {
                @if source.store == Storage::All { a href=(links::event(&last.id)) { (name) } } @else { (name) }
            };
            parts::tile("Last event", Tone::Plain, text::ago(last.received, session.now), note)
        }
        None => parts::tile("Last event", Tone::Plain, "–", "waiting for the first"),
    };
    let rejected = Tone::Warning.when(counts.rejected > 0);
    html! {
        dl.tiles {
            (last)
            (parts::tile("Accepted", Tone::Plain, text::number(counts.accepted), "since it was created"))
            (parts::tile("Duplicates", Tone::Plain, text::number(counts.duplicates), "not delivered again"))
            (parts::tile("Rejected", rejected, text::number(counts.rejected), "kept as tidings.rejected"))
        }
    }
}

fn connection(source: &Source, headers: &HeaderMap, secret: Option<&str>) -> Markup {
    let mapping = &source.mapping;
    let keys =
        [("events", &mapping.events), ("id", &mapping.id), ("type", &mapping.event_type), ("time", &mapping.time)];
    html! {
        section.card.stack {
            h2 { "Connect the provider" }
            @if secret.is_some() { (parts::news(Tone::Warning, "Copy the secret now.", "It cannot be shown again.")) }
            dl.facts {
                dt { "URL" } dd { code.value.copyable id="url" { (url(source, headers)) } }
                dt { "Secret" }
                dd { @if let Some(secret) = secret { code.value.copyable id="secret" { (secret) } } @else { span.hint { "Shown only when it is made" } } }
                @for (name, key) in keys { @if let Some(key) = key { dt { "Key of " (name) } dd { code { (key) } } } }
                dt { "Stores" }
                dd { @if source.store == Storage::All { "Every event" } @else { "Only events that become dead letters" } }
            }
            p.hint { (source.kind.setup()) }
            @if secret.is_some() { div.actions { a.button href=(link(source)) { "Done: show its events" } } }
        }
    }
}

fn rejections(rejections: &[Rejection], session: Session) -> Markup {
    html! {
        section.card.flush {
            header { h2 { "Latest rejections" } }
            @if rejections.is_empty() {
                (parts::empty("None", "An event that cannot be accepted is listed here, with what was sent."))
            } @else {
                table {
                    thead { tr { th { "Reason" } th { "When" } th { span.unseen { "Event" } } } }
                    tbody {
                        @for rejection in rejections {
                            tr {
                                td.prose { (rejection.reason) }
                                td.hint data-label="When" { (text::ago(rejection.time, session.now)) }
                                td { a href=(links::event(&rejection.event_id)) { "What was sent" } }
                            }
                        }
                    }
                }
            }
        }
    }
}
