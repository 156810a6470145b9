//! The reconciler function: redelivers dead letters in runs, and on each tick looks after the webhooks that need it.
//!
//! A run is a stored record. A flush or a tick stores it and sends a nudge; a nudge makes an invocation work one slice
//! under a lease, and hand on with another nudge; a tick nudges any run whose lease has lapsed.

mod announce;
mod hold;
mod redeliver;
mod routes;
mod slice;
mod stranded;
mod tick;
mod waiting;

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent, SqsMessage};
use axum::Router;
use futures::future::join_all;
use tidings_outbound::Outbound;
use tidings_store::Store;
use tidings_store::queue::decode_nudge;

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

    /// Works a slice of each nudged run, and names the messages that cannot be read.
    pub async fn handle_nudges(&self, batch: SqsEvent) -> SqsBatchResponse {
        let unreadable = join_all(batch.records.into_iter().map(|nudge| self.handle_nudge(nudge))).await;
        let mut response = SqsBatchResponse::default();
        unreadable.into_iter().flatten().for_each(|id| response.add_failure(id));
        response
    }

    async fn handle_nudge(&self, nudge: SqsMessage) -> Option<String> {
        let webhook = match decode_nudge(nudge.body.as_deref().unwrap_or_default()) {
            Ok(webhook) => webhook,
            Err(error) => {
                tracing::error!(message_id = nudge.message_id, %error, "a nudge cannot be read");
                return nudge.message_id;
            }
        };
        // The nudge need not come again: a tick resumes the run sooner than the queue would.
        if let Err(error) = slice::work(self, &webhook).await {
            tracing::error!(%webhook, %error, "a run was interrupted, and waits for a tick");
        }
        None
    }
}
