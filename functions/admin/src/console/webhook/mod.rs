//! One webhook: its page, the pages under it, and what its buttons do.

mod actions;
pub mod attempts;
mod backlog;
pub mod dead_letters;
mod page;
pub mod run;
mod settings;

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use tidings_api::operations::Operations;
use tidings_api::{ApiError, WebhookPath};
use tidings_domain::health::{Health, Stats};
use tidings_domain::webhook::Webhook;
use tidings_store::dead_letters::Count;

pub use self::actions::{act, confirm_deletion};
use self::page::Extras;
use super::form::Parameters;
use super::problem::{Answer, Problem};
use super::session::Session;
use super::view::parts;
use crate::Admin;

/// The webhook that the path names. Take it after the [`Session`], which says who is asking.
pub struct PathWebhook(pub Arc<Webhook>);

/// How a webhook is doing.
pub struct Summary {
    pub health: Health,
    pub stats: Stats,
    pub letters: Count,
}

impl Summary {
    /// Counts the dead letters up to `count_limit`, or else as far as the API does.
    pub async fn read(operations: &Operations, webhook: &Webhook, count_limit: Option<u64>) -> Result<Self, ApiError> {
        let (health, stats, letters) = futures::try_join!(
            operations.health(webhook),
            operations.stats(webhook, None),
            operations.count_dead_letters(webhook, count_limit),
        )?;
        Ok(Self { health, stats, letters })
    }
}

impl FromRequestParts<Admin> for PathWebhook {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, admin: &Admin) -> Result<Self, Problem> {
        let operations = Operations::from_request_parts(parts, admin).await?;
        let path = WebhookPath::from_request_parts(parts, admin).await.map_err(|_| Problem::no_such_webhook())?;
        Ok(Self(operations.webhook(&path.0).await?))
    }
}

pub async fn show(
    session: Session,
    operations: Operations,
    PathWebhook(webhook): PathWebhook,
    Parameters(query): Parameters,
) -> Answer {
    let extras = Extras::result(parts::done(query.get("done")));
    page::render(&operations, session, &webhook, extras).await
}
