//! The routes that start, show and cancel a run.

use serde::Serialize;
use tidings_domain::run::{Arguments, RunState};
use tidings_domain::scope::Scope::{Manage, Read};
use utoipa::ToSchema;

use super::Function::Reconciler;
use super::dead_letters::TAG;
use super::parameter::WEBHOOK_ID;
use super::{Body, Endpoint, Response};

const PATH: &str = "/config/v1.0/webhooks/{id}/deadletters/flush";

pub(super) const ALL: &[Endpoint] = &[START, GET, CANCEL];

pub const START: Endpoint = Endpoint::post(PATH)
    .scope(Manage)
    .served_by(Reconciler)
    .named(TAG, "startRun", "Start a run that redelivers dead letters")
    .description("If a run is going on, the answer is that run.")
    .parameters(&[WEBHOOK_ID])
    .request(Body::optional_json::<Arguments>())
    .responses(&[Response::ok::<RunState>(), Response::new(409, "The webhook is paused.")]);

pub const GET: Endpoint = Endpoint::get(PATH)
    .scope(Read)
    .served_by(Reconciler)
    .named(TAG, "getRun", "Get the current or last run")
    .parameters(&[WEBHOOK_ID])
    .responses(&[Response::ok::<LastRun>()]);

pub const CANCEL: Endpoint = Endpoint::delete(PATH)
    .scope(Manage)
    .served_by(Reconciler)
    .named(TAG, "cancelRun", "Cancel the run")
    .parameters(&[WEBHOOK_ID])
    .responses(&[Response::ok::<LastRun>()]);

/// The current or last run, or `{"status": "none"}`.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum LastRun {
    Some(Box<RunState>),
    None {
        #[schema(pattern = "^none$")]
        status: &'static str,
    },
}

impl From<Option<RunState>> for LastRun {
    fn from(state: Option<RunState>) -> Self {
        state.map_or(Self::None { status: "none" }, |state| Self::Some(Box::new(state)))
    }
}
