//! A webhook's attempt log.

use maud::{Markup, html};
use tidings_api::operations::Operations;
use tidings_api::paging::Paging;
use tidings_domain::webhook::{AttemptLog, Webhook};
use tidings_store::activity::Attempt;

use super::PathWebhook;
use crate::console::form::Parameters;
use crate::console::problem::Answer;
use crate::console::session::Session;
use crate::console::view::layout::{self, Tab};
use crate::console::view::parts::{self, Tone};
use crate::console::view::{links, text};

const PAGE_SIZE: usize = 50;

pub async fn show(
    session: Session,
    operations: Operations,
    PathWebhook(webhook): PathWebhook,
    Parameters(query): Parameters,
) -> Answer {
    let after = query.filled("after");
    let page = operations.attempts(&webhook.id, None, &Paging::new(PAGE_SIZE, after)).await?;
    let link = |after: &str| links::with_query(&links::under(&webhook.id, "attempts"), &[("after", after)]);
    let content = html! {
        (parts::trail(Some(&webhook)))
        header.heading { div { h1 { "Attempts" } p.hint { "Of the last 7 days, newest first." } } }
        div.card.flush { (table(&webhook, &page.items, session)) }
        (parts::pager(after.map(|_| link("")), page.next_cursor.as_deref().map(link)))
    };
    layout::page(session, Tab::Webhooks, "Attempts", content)
}

pub fn table(webhook: &Webhook, attempts: &[Attempt], session: Session) -> Markup {
    if attempts.is_empty() {
        return match webhook.delivery.attempt_log {
            AttemptLog::All => parts::empty("No attempts in 7 days", "Each attempt will be listed here."),
            AttemptLog::Failures => parts::empty(
                "No failed attempts in 7 days",
                "Only failures are logged. To see successes too, edit the webhook and log all attempts.",
            ),
        };
    }
    html! {
        table {
            thead { tr {
                th { "Event" } th { "Result" } th { "Reason" }
                th.number { "Attempt" } th.number { "Took" } th { "When" }
            } }
            tbody { @for attempt in attempts { (row(webhook, attempt, session)) } }
        }
    }
}

fn row(webhook: &Webhook, attempt: &Attempt, session: Session) -> Markup {
    let answer = attempt.response_body.as_deref().filter(|body| !body.is_empty());
    let (tone, result) = if attempt.reason.is_some() { (Tone::Bad, "Failed") } else { (Tone::Good, "Delivered") };
    let reason = match (&attempt.reason, attempt.status_code) {
        (Some(reason), _) => text::reason(reason),
        (None, status) => html! { @if let Some(status) = status { "The answer was " (status) } },
    };
    html! {
        tr {
            td.lead { a href=(links::trace(&attempt.event_id, &webhook.id)) { code { (attempt.event_id) } } }
            td data-label="Result" { (parts::badge(tone, result)) }
            td.prose data-label="Reason" {
                @if let Some(answer) = answer {
                    details { summary title="Show the receiver's answer" { (reason) } pre { (answer) } }
                } @else {
                    (reason)
                }
                @if webhook.shown_urls() != [attempt.url.as_str()] { div.hint { (attempt.url) } }
            }
            td.number data-label="Attempt" { (attempt.attempt) @if attempt.redelivery { div.hint { "in a run" } } }
            td.number data-label="Took" { (text::number(attempt.duration_ms)) " ms" }
            td.hint data-label="When" { (text::ago(attempt.time, session.now)) }
        }
    }
}
