//! What the buttons on a webhook's pages do. All post to the webhook's address, and name their action in `do`.

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect};
use maud::{Markup, html};
use tidings_api::operations::{Operations, Selection};
use tidings_api::precondition::IfMatch;
use tidings_api::routes;
use tidings_domain::ids::EventId;
use tidings_domain::run::Arguments;
use tidings_domain::webhook::Webhook;

use super::PathWebhook;
use super::page::{self, Extras};
use crate::Admin;
use crate::console::form::Form;
use crate::console::problem::{Answer, Problem};
use crate::console::session::Session;
use crate::console::view::layout::{self, Tab};
use crate::console::view::{links, parts};

pub async fn act(
    State(admin): State<Admin>,
    session: Session,
    operations: Operations,
    PathWebhook(webhook): PathWebhook,
    form: Form,
) -> Answer {
    let extras = match form.get("do") {
        "try" => Extras { event: Some(form.get("event")), result: None },
        "test" => Extras::result(parts::test_report(&operations.test(&admin.outbound, &webhook).await?)),
        "secret" => Extras::result(signing_secret(&operations.signing_key(&webhook)?)),
        _ => return Ok(Redirect::to(&change(&operations, &webhook, &form).await?).into_response()),
    };
    page::render(&operations, session, &webhook, extras).await
}

/// Makes the change, and gives the address that shows its result.
async fn change(operations: &Operations, webhook: &Webhook, form: &Form) -> Result<String, Problem> {
    let id = &webhook.id;
    let event = || EventId::parse(form.get("event")).ok_or_else(|| Problem::malformed("event's id"));
    match form.get("do") {
        "pause" => drop(operations.set_paused(id, true).await?),
        "resume" => drop(operations.set_paused(id, false).await?),
        "flush" => drop(operations.start_run(webhook, Arguments::default()).await?),
        "cancel" => drop(operations.cancel_run(webhook).await?),
        "discard" => {
            operations.delete_dead_letter(webhook, event()?.as_str()).await?;
            return Ok(links::under(id, "dead-letters?done=discarded"));
        }
        "replay" => return replay(operations, webhook, event()?).await,
        "delete" => {
            let as_confirmed = form.filled("version").map_or(IfMatch::Any, IfMatch::version);
            operations.delete_webhook(id, &as_confirmed).await?;
            return Ok("/?done=deleted".into());
        }
        _ => return Err(Problem::malformed("form")),
    }
    Ok(links::webhook(id))
}

async fn replay(operations: &Operations, webhook: &Webhook, event: EventId) -> Result<String, Problem> {
    let trace = links::trace(&event, &webhook.id);
    if operations.replay(webhook, Selection::Ids(vec![event])).await?.queued == 0 {
        let description = "Nothing was queued: the event is no longer kept, or it does not match today's interests.";
        return Err(Problem::new(StatusCode::CONFLICT, description));
    }
    Ok(format!("{trace}&done=replayed"))
}

fn signing_secret(key: &str) -> Markup {
    html! {
        section.card.stack tabindex="-1" autofocus {
            h2 { "Signing secret" }
            p.hint { "The receiver verifies deliveries with this, using any Standard Webhooks library." }
            pre.copyable { (key) }
        }
    }
}

pub async fn confirm_deletion(session: Session, operations: Operations, PathWebhook(webhook): PathWebhook) -> Answer {
    operations.authorize(&routes::webhooks::DELETE)?;
    let controls = html! {
        input type="hidden" name="version" value=(webhook.modified);
        button.primary.danger name="do" value="delete" { "Delete the webhook" }
        a.button href=(links::webhook(&webhook.id)) { "Keep it" }
    };
    let content = html! {
        (parts::trail(Some(&webhook)))
        section.card.stack.narrow {
            h1 { "Delete " bdi { (webhook.name) } "?" }
            p { "Its queued deliveries, dead letters and signing secret go with it. This cannot be undone." }
            p.hint { "To stop calls for a while and lose nothing, pause it instead." }
            (parts::actions(&webhook.id, controls))
        }
    };
    layout::page(session, Tab::Webhooks, "Delete a webhook", content)
}
