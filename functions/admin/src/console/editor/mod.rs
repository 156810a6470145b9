//! Creating and editing a webhook. The form is all the state there is: each button posts it and gets it back.
//!
//! A field is named by its path in the API's JSON, so a complaint of [`Webhook::read`] points at its own control.

mod builder;
mod configuration;
mod controls;
mod interests;
mod page;
mod prefill;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect};
use tidings_domain::reader::Invalid;
use tidings_domain::webhook::Webhook;
use tidings_store::{Store, WriteError};

use self::page::Feedback;
use super::form::Form;
use super::problem::{Answer, Problem};
use super::session::Session;
use super::view::{self, links, parts};
use super::webhook::Named;
use crate::Admin;

/// The code of the complaint that someone else saved the webhook first.
const STALE: &str = "stale_form";

pub async fn show_new(session: Session) -> Answer {
    session.require_manage()?;
    page::render(session, None, &prefill::blank(), Feedback::default())
}

pub async fn show_saved(session: Session, Named(webhook): Named) -> Answer {
    session.require_manage()?;
    page::render(session, Some(&webhook), &prefill::of(&webhook), Feedback::default())
}

pub async fn submit_new(State(admin): State<Admin>, session: Session, form: Form) -> Answer {
    submit(&admin, session, None, form).await
}

pub async fn submit_saved(State(admin): State<Admin>, session: Session, Named(webhook): Named, form: Form) -> Answer {
    submit(&admin, session, Some(&webhook), form).await
}

async fn submit(
    Admin { store, outbound }: &Admin,
    session: Session,
    saved: Option<&Webhook>,
    mut form: Form,
) -> Answer {
    session.require_manage()?;
    let deed = form.get("do").to_owned();
    let outcome = match deed.split_once(':').unwrap_or((&deed, "")) {
        ("add", list) => Ok(Feedback { focus: add_row(&mut form, list), ..Feedback::default() }),
        ("remove", row) => {
            Ok(Feedback { focus: form.remove_row(row).unwrap_or_default().into(), ..Feedback::default() })
        }
        ("try", _) => interests::read_checked(&form).map(|interests| Feedback {
            trial: Some(view::interests::trial(form.get("event"), &interests)),
            ..Feedback::default()
        }),
        ("test", _) => match read(store, &form, saved) {
            Ok(webhook) => {
                Ok(Feedback { test: Some(parts::test_report(&outbound.test(&webhook).await)), ..Feedback::default() })
            }
            Err(invalid) => Err(invalid),
        },
        _ => match save(store, &form, saved).await {
            Ok(Some(address)) => return Ok(Redirect::to(&address).into_response()),
            Ok(None) => return Err(Problem::no_such_webhook()),
            Err(WriteError::Invalid(invalid)) => Err(invalid),
            Err(WriteError::Store(fault)) => {
                let fault = tidings_api::ApiError::from(fault);
                let page = page::render(session, saved, &form, Feedback::complaint(fault.description))?;
                return Ok((fault.status, page).into_response());
            }
        },
    };
    let (status, feedback) = match (outcome, saved) {
        (Ok(feedback), _) => (StatusCode::OK, feedback),
        (Err(invalid), Some(saved)) if invalid.code == STALE => {
            // Having been told, the user may overrule the other change.
            form.set("version", saved.modified);
            (StatusCode::CONFLICT, Feedback::complaint(invalid.description))
        }
        (Err(invalid), _) => (StatusCode::BAD_REQUEST, Feedback::complaint(invalid.description)),
    };
    Ok((status, page::render(session, saved, &form, feedback)?).into_response())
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

fn read(store: &Store, form: &Form, saved: Option<&Webhook>) -> Result<Webhook, Invalid> {
    Webhook::read(&configuration::json(form, saved)?, saved, &store.settings().allowed_networks, store.clock().now())
}

/// Gives the address of the saved webhook, or none if it has been deleted meanwhile.
async fn save(store: &Store, form: &Form, saved: Option<&Webhook>) -> Result<Option<String>, WriteError> {
    let Some(saved) = saved else {
        let webhook = read(store, form, None)?;
        store.webhooks().create(&webhook).await?;
        return Ok(Some(format!("{}?done=created", links::webhook(&webhook.id))));
    };
    let change = |current: &Webhook| {
        if form.get("version") != current.modified.to_string() {
            let description = "The webhook has been changed since this form was opened, so nothing was saved. \
                               Save again to overwrite that change, or cancel to see it.";
            return Err(Invalid { code: STALE, description: description.into() });
        }
        read(store, form, Some(current))
    };
    let updated = store.webhooks().update(&saved.id, change).await?;
    Ok(updated.map(|webhook| format!("{}?done=saved", links::webhook(&webhook.id))))
}
