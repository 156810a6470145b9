//! The first page: each webhook's health, dead letters and last 24 hours.

use axum::extract::State;
use futures::{StreamExt, TryStreamExt, stream};
use maud::{Markup, html};
use tidings_api::operations::{NameSearch, Operations};
use tidings_domain::health::Status;
use tidings_domain::ids::WebhookId;
use tidings_domain::webhook::Webhook;
use tidings_store::dead_letters::Count;
use tidings_store::{Store, StoreError};

use super::certificates;
use super::form::Parameters;
use super::problem::Answer;
use super::session::Session;
use super::sources;
use super::view::layout::{self, Tab};
use super::view::parts::{self, Tone};
use super::view::{chart, links, text};
use super::webhook::Summary;
use crate::Admin;

const PAGE_SIZE: usize = 20;
/// Names are encrypted with the rest of a webhook, so a search has to decrypt each one.
const MAX_SEARCHED_PER_PAGE: usize = 1000;
const MAX_LETTERS_COUNTED: u64 = 1000;
/// Each summary is some thirty queries at once.
const SUMMARIES_AT_ONCE: usize = 5;

pub async fn show(
    State(Admin { store, .. }): State<Admin>,
    session: Session,
    operations: Operations,
    Parameters(query): Parameters,
) -> Answer {
    let (search, after) = (query.get("name").trim(), WebhookId::parse(query.get("after")));
    let (webhooks, next) = find(&store, search, after.as_ref()).await?;
    let summarise = |webhook| Summary::read(&operations, webhook, Some(MAX_LETTERS_COUNTED));
    let reads: Vec<_> = webhooks.iter().map(summarise).collect();
    let summaries: Vec<_> = stream::iter(reads).buffered(SUMMARIES_AT_ONCE).try_collect().await?;

    let link = |after: &str| links::with_query("/", &[("name", search), ("after", after)]);
    let is_everything = search.is_empty() && after.is_none() && next.is_none();
    let content = html! {
        header.heading {
            h1 { "Webhooks" }
            @if !(is_everything && webhooks.is_empty()) {
                div.inline {
                    form role="search" action="/" {
                        input type="search" name="name" value=(search) placeholder="Find by name"
                            aria-label="Find by name";
                    }
                    @if session.manages { a.button.primary href=(links::NEW_WEBHOOK) { "New webhook" } }
                }
            }
        }
        (parts::done(query.get("done")))
        (certificates::warnings(&operations.certificates().await?, session.now))
        @if !webhooks.is_empty() {
            (totals(&summaries, is_everything))
            (table(&webhooks, &summaries, session))
        } @else if is_everything {
            (welcome(session, session.manages && !operations.sources().await?.is_empty()))
        } @else if next.is_some() {
            div.card { (parts::empty("None found so far", "The search goes on in the next page.")) }
        } @else {
            div.card { (parts::empty("No webhook found", html! { a href="/" { "Show all webhooks" } })) }
        }
        (parts::pager(after.map(|_| link("")), next.map(|next| link(next.as_str()))))
    };
    layout::page(session, Tab::Webhooks, "Webhooks", content)
}

/// A page of the webhooks whose names hold `search`, and the id after which the next page starts.
async fn find(
    store: &Store,
    search: &str,
    after: Option<&WebhookId>,
) -> Result<(Vec<Webhook>, Option<WebhookId>), StoreError> {
    let search = NameSearch::Contains(search.to_owned());
    let mut all = store.webhooks().list(after);
    let (mut found, mut searched, mut last) = (Vec::new(), 0, None);
    while let Some(webhook) = all.try_next().await? {
        let wanted = search.finds(&webhook.name);
        if searched == MAX_SEARCHED_PER_PAGE || (wanted && found.len() == PAGE_SIZE) {
            return Ok((found, last));
        }
        searched += 1;
        last = Some(webhook.id.clone());
        found.extend(wanted.then_some(webhook));
    }
    Ok((found, None))
}

fn totals(summaries: &[Summary], is_everything: bool) -> Markup {
    let calls = summaries.iter().map(|summary| chart::totals(&summary.stats.hours));
    let (delivered, failed) = calls.fold((0, 0), |sum, calls| (sum.0 + calls.0, sum.1 + calls.1));
    let is_failing = |summary: &&Summary| matches!(summary.health.status, Status::Down | Status::Marginal);
    let failing = summaries.iter().filter(is_failing).count();
    let letters = Count {
        count: summaries.iter().map(|summary| summary.letters.count).sum(),
        more: summaries.iter().any(|summary| summary.letters.more),
    };
    let note = |words: &str| format!("{words}{}", if is_everything { "" } else { ", on this page" });
    let waiting = text::at_least(letters);
    let of_all = format!("of {}", text::counted(summaries.len() as u64, "webhook"));
    html! {
        dl.tiles {
            (parts::tile("Failing now", Tone::Bad.when(failing > 0), failing, note(&of_all)))
            (parts::tile("Delivered", Tone::Plain, text::number(delivered), note("in 24 hours")))
            (parts::tile("Failed attempts", Tone::Plain, text::number(failed), note("in 24 hours")))
            (parts::tile("Dead letters", Tone::Warning.when(letters.count > 0), waiting, note("waiting")))
        }
    }
}

fn table(webhooks: &[Webhook], summaries: &[Summary], session: Session) -> Markup {
    html! {
        div.card.flush {
            table {
                thead { tr {
                    th { "Webhook" } th { "Health" } th { "Last 24 hours" } th.number { "Delivered" }
                    th.number { "Failed" } th.number { "Dead letters" } th { "Last success" }
                } }
                tbody { @for (webhook, summary) in webhooks.iter().zip(summaries) { (row(webhook, summary, session)) } }
            }
        }
    }
}

fn row(webhook: &Webhook, Summary { health, stats, letters }: &Summary, session: Session) -> Markup {
    let (delivered, failed) = chart::totals(&stats.hours);
    html! {
        tr {
            td.lead {
                a.strong href=(links::webhook(&webhook.id)) { (webhook.name) }
                div.hint {
                    @if let Some(url) = webhook.urls.first() { (text::shortened(&webhook.shown_url(url), 48)) }
                    @if webhook.urls.len() > 1 { " and " (webhook.urls.len() - 1) " more" }
                }
            }
            td.half data-label="Health" { (parts::state(webhook, health.status)) }
            td.half data-label="Last 24 hours" { (chart::spark(&stats.hours)) }
            td.number data-label="Delivered" { (text::number(delivered)) }
            td.number.hint[failed == 0] data-label="Failed" { (text::number(failed)) }
            td.number data-label="Dead letters" {
                @if letters.count == 0 {
                    span.hint { "0" }
                } @else {
                    a.strong href=(links::under(&webhook.id, "dead-letters")) { (text::at_least(*letters)) }
                }
            }
            td.hint data-label="Last success" { (text::ago_or_never(health.last_success.as_deref(), session.now)) }
        }
    }
}

fn welcome(session: Session, has_source: bool) -> Markup {
    let advice = html! {
        p { "A webhook sends the events that match its interests to a receiver, and keeps those that fail." }
        ol.steps {
            li {
                @if has_source {
                    "Add a source. " (parts::badge(Tone::Good, "Done"))
                } @else {
                    "Add a source for your identity provider, or send events yourself with " code { "tidings publish" } "."
                }
            }
            li { "Add a webhook for a receiver. " code { "tidings listen" } " starts one that prints what it gets." }
            li { "Sign in at the provider, or publish an event, and see it delivered on the webhook's page." }
        }
        @if session.manages {
            div {
                @if !has_source { a.button.primary href=(sources::NEW) { "Add a source" } " " }
                a.button.primary[has_source] href=(links::NEW_WEBHOOK) { "New webhook" }
            }
        } @else {
            p { "Creating one needs a key with the manage scope." }
        }
    };
    html! { div.card { (parts::empty("No webhooks yet", advice)) } }
}
