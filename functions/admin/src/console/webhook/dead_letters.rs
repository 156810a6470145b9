//! A webhook's dead letters.

use maud::{Markup, html};
use tidings_api::operations::Operations;
use tidings_api::paging::Paging;
use tidings_domain::webhook::Webhook;
use tidings_store::dead_letters::DeadLetter;

use super::{PathWebhook, run};
use crate::console::form::Parameters;
use crate::console::problem::Answer;
use crate::console::session::Session;
use crate::console::view::layout::{self, Tab};
use crate::console::view::{links, parts, text};

const PAGE_SIZE: usize = 50;

pub async fn show(
    session: Session,
    operations: Operations,
    PathWebhook(webhook): PathWebhook,
    Parameters(query): Parameters,
) -> Answer {
    let after = query.filled("after");
    let page = operations.dead_letters(&webhook, &Paging::new(PAGE_SIZE, after)).await?;
    let link = |after: &str| links::with_query(&links::under(&webhook.id, "dead-letters"), &[("after", after)]);
    let content = html! {
        (parts::trail(Some(&webhook)))
        header.heading {
            div { h1 { "Dead letters" } p.hint { "Oldest first, which is the order in which a run redelivers them." } }
            @if session.manages && !page.items.is_empty() { (run::flush_button(&webhook)) }
        }
        (parts::done(query.get("done")))
        div.card.flush { (table(&webhook, &page.items, session)) }
        (parts::pager(after.map(|_| link("")), page.next_cursor.as_deref().map(link)))
    };
    layout::page(session, Tab::Webhooks, "Dead letters", content)
}

pub fn table(webhook: &Webhook, letters: &[DeadLetter], session: Session) -> Markup {
    if letters.is_empty() {
        return parts::empty("No dead letters", "A delivery that fails its last attempt waits here to be flushed.");
    }
    html! {
        table {
            thead { tr { th { "Event" } th { "Reason" } th.number { "Attempts" } th { "Failed" } } }
            tbody {
                @for letter in letters {
                    tr {
                        td.lead { a href=(links::trace(&letter.event_id, &webhook.id)) { code { (letter.event_id) } } }
                        td.prose data-label="Reason" { (text::reason(&letter.reason)) }
                        td.number data-label="Attempts" { (letter.attempts) }
                        td.hint data-label="Failed" { (text::ago(letter.failed_at, session.now)) }
                    }
                }
            }
        }
    }
}
