//! A webhook's own page.

use maud::{Markup, html};
use tidings_api::operations::Operations;
use tidings_api::paging::Paging;
use tidings_api::routes::activity::Backlog;
use tidings_domain::health::Status;
use tidings_domain::webhook::Webhook;

use super::{Summary, attempts, backlog, dead_letters, run, settings};
use crate::console::certificates;
use crate::console::problem::Answer;
use crate::console::session::Session;
use crate::console::view::layout::{self, Tab};
use crate::console::view::parts::{self, Tone};
use crate::console::view::{chart, interests, links, text};

const ROWS_SHOWN: usize = 5;

/// What the page shows in answer to a button.
pub struct Extras<'a> {
    /// Goes under the heading.
    pub result: Option<Markup>,
    /// The event to try against the interests.
    pub event: Option<&'a str>,
}

impl Extras<'_> {
    pub fn result(result: Markup) -> Self {
        Self { result: Some(result), event: None }
    }
}

pub async fn render(operations: &Operations, session: Session, webhook: &Webhook, extras: Extras<'_>) -> Answer {
    let id = &webhook.id;
    let first_rows = Paging::new(ROWS_SHOWN, None);
    let (summary, waiting, last_run, attempts, letters) = futures::try_join!(
        Summary::read(operations, webhook, None),
        operations.backlog(webhook),
        operations.run(webhook),
        operations.attempts(id, None, &first_rows),
        operations.dead_letters(webhook, &first_rows),
    )?;
    let explained = extras.event.map(|event| operations.match_webhook(event.as_bytes(), webhook));
    let trial = explained.map(|explained| interests::trial(explained, &webhook.notification.interests));
    // The script renews each `data-region` when a run ends.
    let content = html! {
        (parts::trail(None))
        header.heading id="heading" data-region { (heading(webhook, &summary, session)) }
        @if let Some(result) = extras.result { (result) }
        (certificates::warnings(webhook.certificate.iter().map(|certificate| &certificate.details), session.now))
        div.stack id="figures" data-region { (warnings(webhook, &summary)) (tiles(&summary, &waiting, session)) }
        div.split.wide {
            section.card.stack id="calls" data-region { (calls(&summary)) }
            section.card.stack id="flush" data-region {
                (run::panel(webhook, summary.letters, waiting.dead_letters.as_ref(), last_run.as_ref(), session))
            }
        }
        section.card.flush id="attempts" data-region {
            header {
                h2 { "Recent attempts" }
                @if attempts.next_cursor.is_some() { a href=(links::under(id, "attempts")) { "All attempts" } }
            }
            (attempts::table(webhook, &attempts.items, session))
        }
        section.card.flush id="dead-letters" data-region {
            header {
                h2 { "Oldest dead letters" }
                @if letters.next_cursor.is_some() { a href=(links::under(id, "dead-letters")) { "All dead letters" } }
            }
            (dead_letters::table(webhook, &letters.items, session))
        }
        div.split {
            section.card.stack { h2 { "Interests" } (interests::list(&webhook.notification.interests, None)) }
            section.card.stack {
                h2 { "Why did an event not arrive?" }
                form.inline action=(links::EVENT) {
                    input type="hidden" name="webhook" value=(id);
                    label.field { span { "A published event's id" } input.code name="id" required; }
                    button { "Trace it" }
                }
                form.stack method="post" action=(links::webhook(id)) {
                    (interests::try_box(extras.event.unwrap_or_default(), trial))
                }
            }
        }
        (settings::card(webhook, &operations.view(webhook), session))
    };
    layout::page(session, Tab::Webhooks, &webhook.name, content)
}

fn heading(webhook: &Webhook, summary: &Summary, session: Session) -> Markup {
    let controls = html! {
        button name="do" value="test" { "Send a test" }
        @if webhook.delivery.paused {
            button.primary name="do" value="resume" { "Resume" }
        } @else {
            button name="do" value="pause" { "Pause" }
        }
        a.button href=(links::under(&webhook.id, "edit")) { "Edit" }
    };
    html! {
        div {
            div.titled { h1 { (webhook.name) } (parts::state(webhook, summary.health.status)) }
            @for url in &webhook.urls {
                p.hint {
                    code { (webhook.shown_url(url)) }
                    @if webhook.urls.len() > 1 && summary.health.failing_urls.contains(url) {
                        " " (parts::badge(Tone::Bad, "Failing"))
                    }
                }
            }
        }
        @if session.manages { (parts::actions(&webhook.id, controls)) }
    }
}

fn warnings(webhook: &Webhook, Summary { health, .. }: &Summary) -> Markup {
    let reason = text::reason(health.reason.as_deref().unwrap_or_default());
    html! {
        @if !webhook.notification.enabled {
            (parts::news(Tone::Plain, "Disabled.", "No event matches this webhook until it is edited and enabled."))
        }
        @if webhook.delivery.paused {
            (parts::news(Tone::Warning, "Paused.", "Deliveries become dead letters, uncalled. Resume, then flush."))
        }
        @match health.status {
            Status::Down => (parts::news(Tone::Bad, "The latest call failed.", &reason)),
            Status::Marginal => (parts::news(Tone::Warning, "Not every URL is working.", &reason)),
            _ => {},
        }
    }
}

fn tiles(Summary { health, stats, .. }: &Summary, waiting: &Backlog, session: Session) -> Markup {
    let (delivered, failed) = chart::totals(&stats.hours);
    let last = |when: &Option<String>| html! { "latest: " (text::ago_or_never(when.as_deref(), session.now)) };
    let latencies = || stats.urls.values().map(|url| url.day_latency);
    let mean = latencies().map(|latency| latency.total).sum::<u64>().checked_div(delivered + failed);
    let slowest = latencies().map(|latency| latency.max).max().unwrap_or(0);
    let or_dash = |figure: Option<String>| figure.unwrap_or_else(|| "–".into());
    let rate = or_dash(text::share(delivered, delivered + failed));
    let of_all = format!("of {}", text::counted(delivered + failed, "call"));
    let mean = or_dash(mean.map(|mean| format!("{} ms", text::number(mean))));
    html! {
        dl.tiles.five {
            (parts::tile("Delivered in 24 hours", Tone::Plain, text::number(delivered), last(&health.last_success)))
            (parts::tile("Failed attempts", Tone::Plain, text::number(failed), last(&health.last_failure)))
            (parts::tile("Success rate", Tone::Plain, rate, of_all))
            (parts::tile("Mean latency", Tone::Plain, mean, format!("slowest: {} ms", text::number(slowest))))
            (backlog::tile(waiting.deliveries.as_ref(), session.now))
        }
    }
}

fn calls(Summary { stats, .. }: &Summary) -> Markup {
    html! {
        header {
            h2 { "Calls by hour " span.hint { "UTC" } }
            p.legend { span.delivered { "Delivered" } span.failed { "Failed" } }
        }
        @if stats.total_calls_last_24_hours == 0 {
            (parts::empty("No calls in 24 hours", "Publish an event that matches an interest. Tests are not counted."))
        } @else {
            div.plot { (chart::full(&stats.hours)) }
        }
    }
}
