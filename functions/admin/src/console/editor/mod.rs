//! Creating and editing a webhook. The form is all the state there is: each button posts it and gets it back.
//!
//! A field is named by its path in the API's JSON, so a complaint of [`Webhook::read`] points at its own control.

mod builder;
mod configuration;
pub mod controls;
mod interests;
mod page;
mod prefill;
mod preset;
mod preview;
mod transform;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect};
use tidings_api::operations::Operations;
use tidings_api::precondition::{IfMatch, PRECONDITION_FAILED};
use tidings_api::{ApiError, routes};
use tidings_domain::webhook::Webhook;

use self::page::Feedback;
use super::form::{Form, Parameters};
use super::problem::{Answer, Problem};
use super::session::Session;
use super::view::{self, links, parts};
use super::webhook::PathWebhook;
use crate::Admin;

/// What came of pressing one of the form's buttons.
enum Outcome {
    /// The form is shown again.
    Shown(Feedback),
    /// The webhook is saved, and this is the address to go on to.
    Saved(String),
}

pub async fn show_new(session: Session, operations: Operations, Parameters(query): Parameters) -> Answer {
    operations.authorize(&routes::webhooks::CREATE)?;
    let mut form = prefill::blank();
    if query.is_on(preset::FIELD) {
        preset::prefill(&mut form, preset::chosen(&query).ok_or_else(Problem::no_such_page)?);
    }
    page::render(session, None, &form, Feedback::default())
}

pub async fn show_saved(session: Session, operations: Operations, PathWebhook(webhook): PathWebhook) -> Answer {
    operations.authorize(&routes::webhooks::REPLACE)?;
    page::render(session, Some(&webhook), &prefill::of(&webhook), Feedback::default())
}

pub async fn submit_new(State(admin): State<Admin>, session: Session, operations: Operations, form: Form) -> Answer {
    operations.authorize(&routes::webhooks::CREATE)?;
    submit(&admin, &operations, session, None, form).await
}

pub async fn submit_saved(
    State(admin): State<Admin>,
    session: Session,
    operations: Operations,
    PathWebhook(webhook): PathWebhook,
    form: Form,
) -> Answer {
    operations.authorize(&routes::webhooks::REPLACE)?;
    submit(&admin, &operations, session, Some(&webhook), form).await
}

/// Whatever goes wrong, the form comes back with all that was typed, unless its webhook is gone.
async fn submit(
    admin: &Admin,
    operations: &Operations,
    session: Session,
    saved: Option<&Webhook>,
    mut form: Form,
) -> Answer {
    let (status, feedback) = match (press(admin, operations, saved, &mut form).await, saved) {
        (Ok(Outcome::Saved(address)), _) => return Ok(Redirect::to(&address).into_response()),
        (Ok(Outcome::Shown(feedback)), _) => (StatusCode::OK, feedback),
        (Err(error), _) if error.status == StatusCode::NOT_FOUND => return Err(error.into()),
        (Err(error), Some(saved)) if error.code == PRECONDITION_FAILED => {
            // Having been told, the user may overrule the other change.
            form.set("version", saved.modified);
            (StatusCode::CONFLICT, Feedback::complaint(changed_meanwhile(saved, &form)))
        }
        (Err(error), _) => (error.status, Feedback::complaint(preset::restate(&form, error.description))),
    };
    Ok((status, page::render(session, saved, &form, feedback)?).into_response())
}

/// Tells of another's change, and of what saving again would do to a webhook that they have stopped.
fn changed_meanwhile(saved: &Webhook, form: &Form) -> String {
    let mut sentences = vec!["The webhook has been changed since this form was opened, so nothing was saved."];
    if saved.delivery.paused {
        sentences.push("It is paused, and saving will not resume it.");
    }
    if !saved.notification.enabled && form.is_on("notification.enabled") {
        sentences.push("It is disabled, and this form would enable it.");
    }
    sentences.push("Save again to overwrite that change, or cancel to see it.");
    sentences.join(" ")
}

/// Does what the button named in `do` asks for.
async fn press(
    admin: &Admin,
    operations: &Operations,
    saved: Option<&Webhook>,
    form: &mut Form,
) -> Result<Outcome, ApiError> {
    let button = form.get("do").to_owned();
    let mut feedback = Feedback::default();
    match button.split_once(':').unwrap_or((&button, "")) {
        ("add", list) => feedback.focus = add_row(form, list),
        ("remove", row) => feedback.focus = form.remove_row(row).unwrap_or_default().into(),
        ("try", _) => {
            let interests = interests::read_checked(form)?;
            let explained = operations.match_interests(form.get("event").as_bytes(), &interests);
            feedback.trial = Some(view::interests::trial(explained, &interests));
        }
        ("preview", _) => feedback.preview = Some(preview::render(&admin.store, operations, saved, form).await?),
        ("test", _) => {
            let report = operations.pretest(&admin.outbound, &configuration::json(form, saved)?, saved).await?;
            feedback.test = Some(parts::test_report(&report));
        }
        _ => return save(operations, form, saved).await.map(Outcome::Saved),
    }
    Ok(Outcome::Shown(feedback))
}

/// Gives the name of the new row's first control.
fn add_row(form: &mut Form, list: &str) -> String {
    if list == interests::LIST {
        return format!("{}.name", interests::add_blank(form));
    }
    let row = form.add_row(list);
    form.switch(format!("{row}.sensitive"), list == configuration::AUTHENTICATION_HEADERS);
    format!("{row}.key")
}

/// Gives the address of the saved webhook.
async fn save(operations: &Operations, form: &Form, saved: Option<&Webhook>) -> Result<String, ApiError> {
    let json = configuration::json(form, saved)?;
    let unchanged = IfMatch::version(form.get("version"));
    let (webhook, done) = match saved {
        Some(saved) => (operations.replace_webhook(&saved.id, &unchanged, &json).await?, "saved"),
        None => (operations.create_webhook(&json).await?, "created"),
    };
    Ok(format!("{}?done={done}", links::webhook(&webhook.id)))
}
