//! What became of one event at one webhook: the answer to "why did this not arrive?".

use futures::TryFutureExt;
use maud::{Markup, html};
use tidings_api::ApiError;
use tidings_api::operations::Operations;
use tidings_api::paging::{Page, Paging};
use tidings_domain::interest::explain;
use tidings_domain::webhook::{AttemptLog, Webhook};
use tidings_store::Store;
use tidings_store::activity::Attempt;
use tidings_store::dead_letters::DeadLetter;

use super::one::StoredEvent;
use crate::console::session::Session;
use crate::console::view::parts::{self, Tone};
use crate::console::view::{interests, links, text};
use crate::console::webhook::attempts;

const MAX_ATTEMPTS: usize = 50;

pub async fn section(
    store: &Store,
    operations: &Operations,
    session: Session,
    event: &StoredEvent,
    webhook: &Webhook,
) -> Result<Markup, ApiError> {
    let paging = Paging::new(MAX_ATTEMPTS, None);
    let (letter, Page { items: attempts, .. }) = futures::try_join!(
        store.dead_letters().get(&webhook.id, &event.id).err_into(),
        operations.attempts(&webhook.id, Some(&event.id), &paging),
    )?;
    let letter = letter.map(|(letter, _)| letter);
    let explanation = explain(&event.bytes, &webhook.notification.interests).ok();
    let matches = explanation.as_ref().is_some_and(|explanation| explanation.matched);
    let (tone, headline, detail) = verdict(webhook, letter.as_ref(), attempts.first(), matches);
    let controls = html! {
        input type="hidden" name="event" value=(event.id);
        @if matches && webhook.notification.enabled { button name="do" value="replay" { "Replay" } }
        @if letter.is_some() {
            button.danger type="button" popovertarget="discard" { "Discard…" }
            div.card id="discard" popover {
                p { "Discard this dead letter? No run will redeliver it." }
                div.actions {
                    button.primary.danger name="do" value="discard" { "Discard it" }
                    button type="button" popovertarget="discard" { "Keep it" }
                }
            }
        }
    };
    Ok(html! {
        section.card.stack id="trace" {
            header {
                h2 { "At " a href=(links::webhook(&webhook.id)) { (webhook.name) } }
                div.actions {
                    @if session.manages { (parts::actions(&webhook.id, controls)) }
                    a.button href=(links::event(&event.id)) { "All webhooks" }
                }
            }
            (parts::news(tone, headline, detail))
            (interests::list(&webhook.notification.interests, explanation.as_ref()))
            @if let Some(note) = explanation.and_then(|explanation| explanation.note) { p.hint { (note) } }
            p.hint {
                "These are today's interests. The webhook last changed " (text::ago(webhook.modified, session.now)) "."
            }
        }
        @if !attempts.is_empty() {
            section.card.flush { header { h2 { "Attempts" } } (attempts::table(webhook, &attempts, session)) }
        }
    })
}

/// Says no more than the records show: a success leaves none unless all attempts are logged.
fn verdict(
    webhook: &Webhook,
    letter: Option<&DeadLetter>,
    last: Option<&Attempt>,
    matches: bool,
) -> (Tone, &'static str, Markup) {
    if let Some(letter) = letter {
        let attempts = text::counted(letter.attempts.into(), "attempt");
        return (Tone::Bad, "Dead letter.", html! { "Given up after " (attempts) ". " (text::reason(&letter.reason)) });
    }
    let logs_all = webhook.delivery.attempt_log == AttemptLog::All;
    let (tone, headline, detail) = match last {
        Some(attempt) if attempt.reason.is_none() => (Tone::Good, "Delivered.", "The receiver accepted it."),
        Some(_) if logs_all => (Tone::Warning, "The last attempt failed.", "It awaits a retry, or was discarded."),
        Some(_) => (
            Tone::Warning,
            "An attempt failed, but there is no dead letter.",
            "It has since been delivered, awaits a retry, or was discarded. This webhook logs only failures.",
        ),
        None if !matches => (Tone::Warning, "No interest matches.", "So it is not delivered here."),
        None if !webhook.notification.enabled => (Tone::Warning, "The webhook is disabled.", "It gets no events."),
        None if logs_all => (
            Tone::Plain,
            "It matches, but no attempt is logged.",
            "It is still queued, is over 7 days old, or came before the webhook had its present settings.",
        ),
        None => (
            Tone::Plain,
            "It matches, and no failure is logged.",
            "It was delivered, unless it is still queued or came before these interests. Only failures are logged.",
        ),
    };
    (tone, headline, html! { (detail) })
}
