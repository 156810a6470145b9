//! One webhook: its page, the pages under it, and what its buttons do.

mod actions;
pub mod attempts;
pub mod dead_letters;
mod page;
pub mod run;
mod settings;

use std::sync::Arc;

use axum::extract::{FromRequestParts, State};
use axum::http::request::Parts;
use tidings_api::WebhookPath;
use tidings_domain::health::{Health, Stats};
use tidings_domain::webhook::Webhook;
use tidings_store::dead_letters::Count;
use tidings_store::{Store, StoreError};

pub use self::actions::{act, confirm_deletion};
use self::page::Extras;
use super::form::Parameters;
use super::problem::{Answer, Problem};
use super::session::Session;
use super::view::parts;
use crate::Admin;

/// The webhook that the path names. Take it after the [`Session`], so that a stranger learns of none.
pub struct Named(pub Arc<Webhook>);

/// How a webhook is doing.
pub struct Summary {
    pub health: Health,
    pub stats: Stats,
    pub letters: Count,
}

impl Summary {
    pub async fn read(store: &Store, webhook: &Webhook, most_letters: u64) -> Result<Self, StoreError> {
        let (health, stats, letters) = futures::try_join!(
            store.activity().health(webhook),
            store.activity().stats(webhook, store.clock().now()),
            store.dead_letters().count(&webhook.id, most_letters),
        )?;
        Ok(Self { health, stats, letters })
    }
}

impl FromRequestParts<Admin> for Named {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, admin: &Admin) -> Result<Self, Problem> {
        let path = WebhookPath::from_request_parts(parts, admin).await.map_err(|_| Problem::no_such_webhook())?;
        admin.store.webhooks().get(&path.0).await?.map(Self).ok_or_else(Problem::no_such_webhook)
    }
}

pub async fn show(
    State(Admin { store, .. }): State<Admin>,
    session: Session,
    Named(webhook): Named,
    Parameters(query): Parameters,
) -> Answer {
    let extras = Extras { news: Some(parts::done(query.get("done"))), ..Extras::default() };
    page::render(&store, session, &webhook, extras).await
}
