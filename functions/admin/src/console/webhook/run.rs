//! The flush button, and the progress of the run that it starts.

use axum::response::{Html, IntoResponse};
use maud::{Markup, html};
use tidings_api::operations::Operations;
use tidings_api::routes::activity::LetterOutlook;
use tidings_domain::clock::parse_rfc3339;
use tidings_domain::ids::WebhookId;
use tidings_domain::run::{RunState, Status, Trigger};
use tidings_domain::webhook::{FlushPolicy, Webhook};
use tidings_store::dead_letters::Count;

use super::{PathWebhook, backlog};
use crate::console::problem::Answer;
use crate::console::session::Session;
use crate::console::view::parts::{self, Tone};
use crate::console::view::{links, text};

/// The progress alone, which the script asks for each second: far fewer reads than the page takes.
pub async fn show_progress(session: Session, operations: Operations, PathWebhook(webhook): PathWebhook) -> Answer {
    let state = operations.run(&webhook).await?;
    let markup = html! { @if let Some(state) = state { (progress(&webhook.id, &state, session)) } };
    Ok(Html(markup.into_string()).into_response())
}

pub fn panel(
    webhook: &Webhook,
    letters: Count,
    outlook: Option<&LetterOutlook>,
    state: Option<&RunState>,
    session: Session,
) -> Markup {
    let running = state.is_some_and(|state| state.status == Status::Running);
    let cancel = html! {
        @if session.manages { button name="do" value="cancel" { "Cancel the run" } }
        noscript { a.button href=(links::webhook(&webhook.id)) { "Refresh" } }
    };
    html! {
        header {
            h2 { "Dead letters" }
            @if running {
                (parts::actions(&webhook.id, cancel))
            } @else if session.manages && letters.count > 0 {
                (flush_button(webhook))
            }
        }
        // The count would go stale beside the moving progress.
        @if !running { p { span.figure id="waiting" { (text::at_least(letters)) } span.hint { " waiting" } } }
        @if let Some(state) = state { (progress(&webhook.id, state, session)) }
        @match outlook.filter(|_| !running) {
            Some(outlook) => (backlog::outlook(outlook)),
            None => p.hint { (policy(&webhook.notification.deadletters)) },
        }
    }
}

pub fn flush_button(webhook: &Webhook) -> Markup {
    let paused = webhook.delivery.paused;
    let label = if paused { "Resume to flush" } else { "Flush now" };
    parts::actions(&webhook.id, html! { button.primary name="do" value="flush" disabled[paused] { (label) } })
}

fn progress(webhook: &WebhookId, state: &RunState, session: Session) -> Markup {
    let waits_until = state.waiting_until.as_deref().and_then(parse_rfc3339);
    let (tone, label) = match state.status {
        Status::Running if waits_until.is_some() => (Tone::Warning, "Waiting"),
        Status::Running => (Tone::Warning, "Running"),
        Status::Completed => (Tone::Good, "Completed"),
        Status::Failed => (Tone::Bad, "Failed"),
        Status::TimedOut => (Tone::Warning, "Timed out"),
        Status::Cancelled => (Tone::Plain, "Cancelled"),
    };
    let source = (state.status == Status::Running).then(|| links::under(webhook, "run"));
    html! {
        div.run id="run" data-progress=[source] {
            header {
                span { strong { (text::number(state.actioned)) } " of " (text::number(state.total)) " redelivered" }
                (parts::badge(tone, label))
            }
            progress value=(state.actioned + state.refused) max=(state.total.max(1)) aria-label="Letters dealt with" {}
            p.hint {
                @if state.trigger == Trigger::Manual { "Manual run" } @else { "Automatic run" }
                @if let Some(finished) = &state.finished {
                    ", ended " (text::ago_or_never(Some(finished), session.now)) " after " (state.runtime)
                } @else {
                    ", " (state.runtime) " so far"
                }
            }
            @if state.refused > 0 { p { (text::number(state.refused)) " refused and kept" } }
            @if let Some(instant) = waits_until { p { "The receiver asked to wait until " (text::utc(instant)) "." } }
            @if let Some(failure) = &state.failure {
                p { "Stopped at " a href=(links::trace(&failure.event_id, webhook)) { code { (failure.event_id) } } }
                p { (text::reason(&failure.reason)) }
            }
        }
    }
}

fn policy(policy: &FlushPolicy) -> String {
    if !policy.auto_flush_enabled {
        return "Automatic runs are off: letters wait for a flush.".into();
    }
    let interval = text::counted(policy.flush_interval_mins.into(), "minute");
    format!("Runs start by themselves while health is good, at least {interval} apart.")
}
