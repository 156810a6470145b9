//! One event on its way to one webhook, and what each attempt makes of it.

#![allow(deprecated, reason = "version 1 messages hold turns")]

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidings_domain::clock::Millis;
use tidings_domain::delivery::{Outcome, Step};
use tidings_domain::event::Event;
use tidings_domain::ids::{EventId, WebhookId};
use tidings_domain::pace::Turn;
use tidings_domain::webhook::Webhook;

use super::Parcel;
use crate::StoreError;
use crate::activity::Attempted;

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
    #[serde(skip)]
    pub payload: Bytes,
}

impl Delivery {
    /// A delivery not yet attempted.
    pub fn first(webhook: WebhookId, event: &Event) -> Self {
        Self::new(webhook, event.id.clone(), event.time, event.bytes.clone())
    }

    pub(super) fn new(webhook: WebhookId, event: EventId, time: Millis, payload: Bytes) -> Self {
        let (attempts, called, failed_url, turn, waiting_since) = Default::default();
        Self { webhook, event, time, attempts, called, failed_url, turn, waiting_since, payload }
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

    /// Counts an attempt that has just ended, logs it, and decides what follows.
    pub fn count_attempt(&mut self, webhook: &Webhook, outcome: Outcome, now: Millis) -> (Attempted, Step) {
        self.attempts = self.attempts.saturating_add(1);
        self.called |= outcome.called;
        if !outcome.skipped {
            self.failed_url = webhook.urls.iter().position(|url| *url == outcome.url);
        }
        let step = webhook.next_step(self.attempts, self.called, &outcome, fastrand::f64());
        let goes_again = matches!(step, Step::RetryAfter(_));
        let (event, number) = (self.event.clone(), self.attempts);
        let attempt = Attempted { event, number, redelivery: false, ended: now, outcome, goes_again };
        attempt.log(&self.webhook, Some(&step));
        (attempt, step)
    }

    /// Logs that the delivery becomes a dead letter without a call.
    pub fn log_not_attempted(&self, reason: &str) {
        let (webhook, event) = (self.webhook.as_str(), self.event.as_str());
        tracing::warn!(webhook, event, reason, next = "dead letter", "not attempted");
    }
}
