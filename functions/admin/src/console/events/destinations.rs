//! The webhooks that hold an event as a dead letter, and those whose interests match it.

use std::collections::{BTreeSet, HashMap};

use futures::future::try_join_all;
use futures::{StreamExt, TryFutureExt, TryStreamExt};
use maud::{Markup, html};
use tidings_api::ApiError;
use tidings_api::operations::Operations;
use tidings_api::paging::Paging;
use tidings_domain::ids::{EventId, WebhookId};
use tidings_store::Store;
use tidings_store::dead_letters::DeadLetter;

use crate::console::session::Session;
use crate::console::view::parts::{self, Tone};
use crate::console::view::{links, text};

const PAGE_SIZE: usize = 25;
const MAX_LOOKUPS_PER_PAGE: usize = 500;
const MAX_CHOICES: usize = 100;

/// `matching` are the webhooks whose present interests match the event.
pub async fn section(
    store: &Store,
    operations: &Operations,
    session: Session,
    event: &EventId,
    matching: Vec<WebhookId>,
    after: Option<WebhookId>,
) -> Result<Markup, ApiError> {
    let matching = BTreeSet::from_iter(matching);
    // A webhook may hold a letter from interests that it no longer has. If so, it is on the watchlist.
    let watched = store.watchlist().entries().await?.into_iter().map(|entry| entry.webhook);
    let candidates: BTreeSet<_> =
        watched.chain(matching.iter().cloned()).filter(|id| Some(id) > after.as_ref()).collect();
    let looked_up: Vec<_> = candidates.iter().take(MAX_LOOKUPS_PER_PAGE).cloned().collect();
    let letters: HashMap<_, _> = store.dead_letters().of_event(event, &looked_up).await?;

    let concerned = looked_up.iter().filter(|id| matching.contains(id) || letters.contains_key(id));
    let mut shown: Vec<_> = concerned.collect();
    let next = if shown.len() > PAGE_SIZE {
        shown.truncate(PAGE_SIZE);
        shown.last().copied()
    } else {
        looked_up.last().filter(|_| candidates.len() > looked_up.len())
    };
    let reads: Vec<_> = shown.iter().map(|id| row(store, operations, session, event, id, letters.get(id))).collect();
    let (rows, chooser) = futures::try_join!(try_join_all(reads), chooser(store, event))?;
    let rows: Vec<_> = rows.into_iter().flatten().collect();

    let link = |after: &str| links::with_query(links::EVENT, &[("id", event.as_str()), ("after", after)]);
    Ok(html! {
        section.card.flush id="destinations" {
            header { h2 { "Webhooks" } (chooser) }
            @if !rows.is_empty() {
                table {
                    thead { tr { th { "Webhook" } th { "State" } th { "Detail" } th { "When" } } }
                    tbody { @for row in rows { (row) } }
                }
            } @else if after.is_some() || next.is_some() {
                (parts::empty("None on this page", "The other pages cover the other webhooks."))
            } @else {
                (parts::empty(
                    "No webhook wants this event",
                    "It matches no enabled webhook and is no dead letter. Trace it to one to see which clause fails.",
                ))
            }
        }
        (parts::pager(after.map(|_| link("")), next.map(|next| link(next.as_str()))))
    })
}

/// None for a webhook that has been deleted.
async fn row(
    store: &Store,
    operations: &Operations,
    session: Session,
    event: &EventId,
    id: &WebhookId,
    letter: Option<&DeadLetter>,
) -> Result<Option<Markup>, ApiError> {
    let latest = Paging::new(1, None);
    let (webhook, attempts) =
        futures::try_join!(store.webhooks().get(id).err_into(), operations.attempts(id, Some(event), &latest))?;
    let (tone, state, detail, when) = match (letter, attempts.items.first()) {
        (Some(letter), _) => (Tone::Bad, "Dead letter", text::reason(&letter.reason), Some(letter.failed_at)),
        (None, Some(attempt)) => match &attempt.reason {
            Some(reason) => (Tone::Warning, "Had a failure", text::reason(reason), Some(attempt.time)),
            None => (Tone::Good, "Delivered", html! { (attempt.url) }, Some(attempt.time)),
        },
        (None, None) => (Tone::Plain, "Matches", html! { "No failure is logged." }, None),
    };
    Ok(webhook.map(|webhook| {
        html! {
            tr {
                td.lead { a.strong href=(links::trace(event, id)) { (webhook.name) } }
                td data-label="State" { (parts::badge(tone, state)) }
                td.prose data-label="Detail" { (detail) }
                td.hint data-label="When" { @if let Some(when) = when { (text::ago(when, session.now)) } @else { "–" } }
            }
        }
    }))
}

/// Offers the oldest webhooks. Any other can be traced to from its own page.
async fn chooser(store: &Store, event: &EventId) -> Result<Markup, ApiError> {
    let names = store.webhooks().list(None).take(MAX_CHOICES).map_ok(|webhook| (webhook.id, webhook.name));
    let names: Vec<_> = names.try_collect().await?;
    Ok(html! {
        @if !names.is_empty() {
            form.inline action=(links::EVENT) {
                input type="hidden" name="id" value=(event);
                select name="webhook" aria-label="Webhook to trace the event to" {
                    @for (id, name) in &names { option value=(id) { (text::shortened(name, 40)) } }
                }
                button { "Trace" }
            }
        }
    })
}
