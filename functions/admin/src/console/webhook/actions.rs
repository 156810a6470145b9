//! What the buttons on a webhook's pages do. All post to the webhook's address, naming their deed in `do`.

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect};
use maud::{Markup, html};
use tidings_domain::ids::EventId;
use tidings_domain::run::{Arguments, Trigger};
use tidings_domain::webhook::Webhook;
use tidings_store::Store;

use super::Named;
use super::page::{self, Extras};
use crate::Admin;
use crate::console::form::Form;
use crate::console::problem::{Answer, Problem};
use crate::console::session::Session;
use crate::console::view::layout::{self, Tab};
use crate::console::view::{links, parts};

pub async fn act(
    State(Admin { store, outbound }): State<Admin>,
    session: Session,
    Named(webhook): Named,
    form: Form,
) -> Answer {
    if form.get("do") == "try" {
        let extras = Extras { event: Some(form.get("event")), news: None };
        return page::render(&store, session, &webhook, extras).await;
    }
    session.require_manage()?;
    let news = match form.get("do") {
        "test" => parts::test_report(&outbound.test(&webhook).await),
        "secret" => signing_secret(&webhook),
        _ => return Ok(Redirect::to(&change(&store, &webhook, &form).await?).into_response()),
    };
    page::render(&store, session, &webhook, Extras { news: Some(news), event: None }).await
}

/// Makes the change, and gives the address that shows its result.
async fn change(store: &Store, webhook: &Webhook, form: &Form) -> Result<String, Problem> {
    let id = &webhook.id;
    let event = || EventId::parse(form.get("event")).ok_or_else(|| Problem::malformed("event's id"));
    match form.get("do") {
        "pause" => set_paused(store, webhook, true).await?,
        "resume" => set_paused(store, webhook, false).await?,
        "flush" if webhook.delivery.paused => {
            return Err(Problem::new(StatusCode::CONFLICT, "The webhook is paused. Resume it, then flush."));
        }
        "flush" => drop(store.runs().start(webhook, Trigger::Manual, Arguments::default()).await?),
        "cancel" => drop(store.runs().cancel(id).await?),
        "discard" => {
            store.dead_letters().delete(id, &event()?).await?;
            return Ok(links::under(id, "dead-letters?done=discarded"));
        }
        "replay" => return replay(store, webhook, event()?).await,
        "delete" => {
            store.webhooks().delete(id).await?;
            return Ok("/?done=deleted".into());
        }
        _ => return Err(Problem::malformed("form")),
    }
    Ok(links::webhook(id))
}

async fn set_paused(store: &Store, webhook: &Webhook, paused: bool) -> Result<(), Problem> {
    let now = store.clock().now();
    let change = |saved: &Webhook| {
        let mut webhook = saved.clone();
        webhook.delivery.paused = paused;
        webhook.modified = now.max(saved.modified + 1);
        Ok(webhook)
    };
    store.webhooks().update(&webhook.id, change).await?.map(drop).ok_or_else(Problem::no_such_webhook)
}

async fn replay(store: &Store, webhook: &Webhook, event: EventId) -> Result<String, Problem> {
    let trace = links::trace(&event, &webhook.id);
    if store.replay_ids(webhook, &[event]).await?.queued == 0 {
        let description = "Nothing was queued: the event is no longer kept, or it does not match today's interests.";
        return Err(Problem::new(StatusCode::CONFLICT, description));
    }
    Ok(format!("{trace}&done=replayed"))
}

fn signing_secret(webhook: &Webhook) -> Markup {
    html! {
        section.card.stack tabindex="-1" autofocus {
            h2 { "Signing secret" }
            p.hint { "The receiver verifies deliveries with this, using any Standard Webhooks library." }
            pre.copyable { (webhook.signing.current()) }
        }
    }
}

pub async fn confirm_deletion(session: Session, Named(webhook): Named) -> Answer {
    session.require_manage()?;
    let controls = html! {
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
