//! A webhook's dead letters.

use axum::extract::State;
use futures::{StreamExt, TryStreamExt};
use maud::{Markup, html};
use tidings_domain::ids::WebhookId;
use tidings_domain::webhook::Webhook;
use tidings_store::dead_letters::{DeadLetter, Range};
use tidings_store::{Store, StoreError};

use super::{Named, run};
use crate::Admin;
use crate::console::form::Parameters;
use crate::console::problem::{Answer, Problem};
use crate::console::session::Session;
use crate::console::view::layout::{self, Tab};
use crate::console::view::{links, parts, text};

const LETTERS_IN_A_PAGE: usize = 50;

pub async fn show(
    State(Admin { store, .. }): State<Admin>,
    session: Session,
    Named(webhook): Named,
    Parameters(query): Parameters,
) -> Answer {
    let after = query.filled("after");
    if after.is_some_and(|cursor| !DeadLetter::is_cursor(cursor)) {
        return Err(Problem::malformed("link"));
    }
    let (letters, more) = read(&store, &webhook.id, after, LETTERS_IN_A_PAGE).await?;
    let link = |after: &str| links::with_query(&links::under(&webhook.id, "dead-letters"), &[("after", after)]);
    let content = html! {
        (parts::trail(Some(&webhook)))
        header.heading {
            div { h1 { "Dead letters" } p.hint { "Oldest first, which is the order in which a run redelivers them." } }
            @if session.manages && !letters.is_empty() { (run::flush_button(&webhook)) }
        }
        (parts::done(query.get("done")))
        div.card.flush { (table(&webhook, &letters, session)) }
        (parts::pager(after.map(|_| link("")), letters.last().filter(|_| more).map(|last| link(&last.cursor()))))
    };
    layout::page(session, Tab::Webhooks, "Dead letters", content)
}

/// At most `most` letters, oldest first, and whether more follow.
pub async fn read(
    store: &Store,
    webhook: &WebhookId,
    after: Option<&str>,
    most: usize,
) -> Result<(Vec<DeadLetter>, bool), StoreError> {
    let range = Range { after: after.map(String::from), expected: most + 1, ..Range::default() };
    let mut letters: Vec<_> = store.dead_letters().list(webhook, &range).take(most + 1).try_collect().await?;
    let more = letters.len() > most;
    letters.truncate(most);
    Ok((letters, more))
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
