//! The message in the run queue: a request for a webhook's worker. One too many does no harm.

use futures::TryFutureExt;
use serde::{Deserialize, Serialize};
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::ids::WebhookId;

use super::{Queues, delay_seconds};
use crate::StoreError;
use crate::aws::ride_out;

const VERSION: i64 = 1;

/// A request for a webhook's worker.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Nudge {
    v: i64,
    #[serde(rename = "run")]
    pub webhook: WebhookId,
    /// Whether it follows a nudge that found a worker at work, in case that worker was dead. It is the last to do so.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_second_look: bool,
}

impl Nudge {
    pub fn new(webhook: &WebhookId) -> Self {
        Self { v: VERSION, webhook: webhook.clone(), is_second_look: false }
    }

    pub fn second_look(&self) -> Self {
        Self { is_second_look: true, ..self.clone() }
    }

    /// Reads a message's body.
    pub fn decode(body: &str) -> Result<Self, StoreError> {
        let nudge: Self = serde_json::from_str(body).map_err(StoreError::bad_json("nudge"))?;
        if nudge.v > VERSION { Err(StoreError::NewerFormat(nudge.v)) } else { Ok(nudge) }
    }
}

#[deprecated(note = "use `Nudge::decode`")]
pub fn decode_nudge(body: &str) -> Result<WebhookId, StoreError> {
    Nudge::decode(body).map(|nudge| nudge.webhook)
}

impl Queues<'_> {
    /// Asks for the webhook's worker now.
    pub async fn nudge(self, webhook: &WebhookId) -> Result<(), StoreError> {
        self.nudge_at(&Nudge::new(webhook), 0).await
    }

    /// Queues a nudge that arrives no sooner than `instant`, or after the queue's longest delay.
    pub async fn nudge_at(self, nudge: &Nudge, instant: Millis) -> Result<(), StoreError> {
        let body = serde_json::to_string(nudge).map_err(StoreError::unencodable("nudge"))?;
        let delay = delay_seconds((instant - self.store.now()).max(0) + SECOND - 1);
        let call = self.store.inner.sqs.send_message().queue_url(&self.store.settings().run_queue_url);
        let call = call.message_body(body).set_delay_seconds(delay);
        ride_out(|| call.clone().send().map_err(StoreError::of("SendMessage"))).await.map(drop)
    }
}
