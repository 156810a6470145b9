//! The reconciler function: the workers that serve backlogs and runs, and the tick that looks after webhooks.
//!
//! Backlogs and runs are stored. A *nudge* is a message in the run queue that asks for a webhook's worker. Whoever
//! stores work sends one, and so does a tick that finds work with no worker.

mod announce;
mod routes;
mod stranded;
mod tick;
mod worker;

use std::panic::AssertUnwindSafe;

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent, SqsMessage};
use axum::Router;
use futures::FutureExt;
use futures::future::join_all;
use tidings_outbound::Outbound;
use tidings_store::queue::Nudge;
use tidings_store::{Store, StoreError};

/// One instance of the reconciler.
#[derive(Clone)]
pub struct Reconciler {
    store: Store,
    outbound: Outbound,
}

impl Reconciler {
    pub fn new(store: Store, outbound: Outbound) -> Self {
        Self { store, outbound }
    }

    /// The routes that start, show and cancel a run.
    pub fn router(&self) -> Router {
        routes::router(self.store.clone())
    }

    /// Works for each nudged webhook, and names the messages that cannot be read.
    pub async fn handle_nudges(&self, batch: SqsEvent) -> SqsBatchResponse {
        let unreadable = join_all(batch.records.into_iter().map(|nudge| self.handle_nudge(nudge))).await;
        let mut response = SqsBatchResponse::default();
        unreadable.into_iter().flatten().for_each(|id| response.add_failure(id));
        response
    }

    async fn handle_nudge(&self, message: SqsMessage) -> Option<String> {
        let nudge = match Nudge::decode(message.body.as_deref().unwrap_or_default()) {
            Ok(nudge) => nudge,
            Err(error) => {
                tracing::error!(message_id = message.message_id, %error, "a nudge cannot be read");
                return message.message_id;
            }
        };
        let visit = AssertUnwindSafe(worker::visit(self, &nudge)).catch_unwind();
        // The nudge need not come again: a tick sends another sooner than the queue would.
        if let Err(error) = visit.await.unwrap_or(Err(StoreError::Panicked("a worker"))) {
            tracing::error!(webhook = %nudge.webhook, %error, "a worker was interrupted; another takes over");
        }
        None
    }
}
