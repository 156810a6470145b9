//! One event on its way to one webhook, and what each attempt makes of it.

#![allow(deprecated, reason = "version 1 messages hold turns")]

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidings_domain::batch::Outgoing;
use tidings_domain::clock::Millis;
use tidings_domain::delivery::{Outcome, Step};
use tidings_domain::event::{Event, OrderKey};
use tidings_domain::ids::{EventId, WebhookId};
use tidings_domain::pace::Turn;
use tidings_domain::webhook::Webhook;

use super::Parcel;
use crate::StoreError;

/// About what a parcel's first line, or a batch's format, spends on an event beside its id.
const BYTES_AROUND_AN_EVENT: usize = 60;

/// What an event counts for in a parcel or a batch.
pub fn size_in_batch(event: &EventId, payload: &[u8]) -> usize {
    payload.len() + event.as_str().len() + BYTES_AROUND_AN_EVENT
}

/// What brought a delivery about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    /// A publish that stored the event.
    #[default]
    Stored,
    /// A publish with `store=failures`: the event is stored only if the delivery becomes a dead letter.
    Unstored,
    Replay,
}

impl Origin {
    pub(super) fn is_default(&self) -> bool {
        *self == Self::default()
    }
}

/// One event on its way to one webhook. Its serialised form is the head of a version 1 message.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Delivery {
    pub webhook: WebhookId,
    pub event: EventId,
    /// The event's time.
    pub time: Millis,
    /// The attempts made so far.
    pub attempts: u32,
    /// Whether any of them really called the receiver.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub called: bool,
    /// Where the URL that failed last stands among the webhook's. The URL itself may hold a token.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failed_url: Option<usize>,
    #[deprecated(note = "ignored: the webhook's worker keeps the rate")]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub turn: Option<Turn>,
    #[deprecated(note = "ignored: the webhook's worker keeps the rate")]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub waiting_since: Option<Millis>,
    #[serde(default, skip_serializing_if = "Origin::is_default")]
    pub origin: Origin,
    /// Set by a worker that records it as a dead letter in this key's chain.
    #[serde(skip)]
    pub order_key: Option<OrderKey>,
    #[serde(skip)]
    pub payload: Bytes,
}

impl Delivery {
    /// A delivery not yet attempted.
    pub fn first(webhook: WebhookId, event: &Event) -> Self {
        Self::new(webhook, event.id.clone(), event.time, event.bytes.clone())
    }

    pub(super) fn new(webhook: WebhookId, event: EventId, time: Millis, payload: Bytes) -> Self {
        let (attempts, called, failed_url, turn, waiting_since, origin) = Default::default();
        Self {
            webhook,
            event,
            time,
            attempts,
            called,
            failed_url,
            turn,
            waiting_since,
            origin,
            order_key: None,
            payload,
        }
    }

    /// Reads the body of a message that holds one delivery. [`Parcel::decode`] reads any.
    pub fn decode(body: String) -> Result<Self, StoreError> {
        Parcel::decode(body)?.only_delivery().ok_or(StoreError::Unreadable("queue message, as one delivery,"))
    }

    /// The URLs in the order in which the next attempt prefers them, if the last one failed: from the next one on.
    ///
    /// An instance that has seen none of the earlier attempts thus still reaches every URL in time.
    pub fn urls_to_avoid(&self, webhook: &Webhook) -> Vec<String> {
        let Some(failed) = self.failed_url else { return Vec::new() };
        let mut urls = webhook.urls.clone();
        urls.rotate_left(failed.saturating_add(1).min(webhook.urls.len()));
        urls
    }

    pub fn outgoing(&self) -> Outgoing {
        Outgoing { id: self.event.clone(), time: self.time, body: self.payload.clone() }
    }

    /// What it counts for in a parcel or a batch.
    pub fn size(&self) -> usize {
        size_in_batch(&self.event, &self.payload)
    }

    /// Counts an attempt that has just ended, and decides what follows. `jitter` is from 0 to 1.
    pub(super) fn count_attempt(&mut self, webhook: &Webhook, outcome: &Outcome, jitter: f64) -> Step {
        self.attempts = self.attempts.saturating_add(1);
        self.called |= outcome.called;
        if outcome.failure.is_some() && !outcome.skipped {
            self.failed_url = webhook.urls.iter().position(|url| *url == outcome.url);
        }
        webhook.next_step(self.attempts, self.called, outcome, jitter)
    }

    /// Logs that the delivery becomes a dead letter without a call.
    pub fn log_not_attempted(&self, reason: &str) {
        let (webhook, event) = (self.webhook.as_str(), self.event.as_str());
        tracing::warn!(webhook, event, reason, next = "dead letter", "not attempted");
    }
}
