//! One delivery: whether to attempt it now, the attempt, and what follows.

use std::time::{Duration, Instant};

use tidings_domain::clock::{Millis, SECOND, millis};
use tidings_domain::delivery::{Outcome, Step};
use tidings_domain::webhook::Webhook;
use tidings_outbound::Call;
use tidings_store::activity::Attempted;
use tidings_store::queue::{Delivery, Lane};

use crate::{Message, Sender};

/// A receiver that takes longer is marked as slow.
const SLOW: Duration = Duration::from_millis(500);
/// With the longest timeout, this still fits the function's 60 seconds.
const LONGEST_WAIT_FOR_ROOM: Duration = Duration::from_secs(12);

/// A message, and what is to become of it.
pub(crate) struct Decided {
    pub message: Message,
    pub attempt: Option<Attempted>,
    pub fate: Fate,
}

pub(crate) enum Fate {
    /// Delivered, or discarded as the webhook asks.
    Finished,
    /// Queued again, with this delay.
    Later(Millis),
    DeadLetter(String),
}

impl Sender {
    pub(crate) async fn decide(&self, webhook: &Webhook, mut message: Message) -> Decided {
        if let Some(reason) = webhook.stop_reason() {
            message.delivery.log_not_attempted(reason);
            return Decided { message, attempt: None, fate: Fate::DeadLetter(reason.into()) };
        }
        let Some(outcome) = self.call_if_room(webhook, &message).await else {
            return Decided { message, attempt: None, fate: Fate::Later(0) };
        };
        let (attempt, step) = message.delivery.count_attempt(webhook, outcome, self.store.clock().now());
        Decided { message, fate: fate(step, &attempt.outcome), attempt: Some(attempt) }
    }

    /// Calls the receiver, unless the delivery belongs in the slow queue or this instance has too many calls open to it.
    async fn call_if_room(&self, webhook: &Webhook, Message { lane, delivery, .. }: &Message) -> Option<Outcome> {
        let is_in_wrong_lane = || *lane == Lane::Fast && self.store.slow_marks().is_slow(&webhook.id);
        if is_in_wrong_lane() {
            return None;
        }
        let began = Instant::now();
        let give_up = || is_in_wrong_lane() || began.elapsed() > LONGEST_WAIT_FOR_ROOM;
        let _room = self.admission.admit(&webhook.id, give_up).await?;
        Some(self.call(webhook, delivery).await)
    }

    /// Marks the webhook as soon as the call turns out slow, not when it ends, which may be 30 seconds later.
    async fn call(&self, webhook: &Webhook, delivery: &Delivery) -> Outcome {
        let avoid_urls = &delivery.urls_to_avoid(webhook);
        let call = Call { event_id: &delivery.event, body: delivery.payload.clone(), avoid_urls, obey_breaker: true };
        let mut post = Box::pin(self.outbound.post(webhook, call));
        match tokio::time::timeout(SLOW, &mut post).await {
            Ok(outcome) => outcome,
            Err(_) => futures::join!(post, Box::pin(self.store.slow_marks().mark(&webhook.id))).0,
        }
    }
}

fn fate(step: Step, outcome: &Outcome) -> Fate {
    match step {
        Step::Done | Step::Discard => Fate::Finished,
        Step::RetryAfter(wait) => {
            // The queue rounds down to whole seconds, which must not undercut what the receiver asked for.
            let asked = outcome.retry_after.map_or(0, |asked| (millis(asked) + SECOND - 1) / SECOND * SECOND);
            Fate::Later(millis(wait).max(asked))
        }
        Step::DeadLetter(reason) => Fate::DeadLetter(reason),
    }
}
