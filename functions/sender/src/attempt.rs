//! One delivery: whether to attempt it now, the attempt, and what follows.

use std::time::{Duration, Instant};

use tidings_domain::clock::{Millis, SECOND, duration, millis};
use tidings_domain::delivery::{Outcome, Step};
use tidings_domain::pace::Wait;
use tidings_domain::webhook::Webhook;
use tidings_outbound::Call;
use tidings_store::activity::Attempted;
use tidings_store::queue::{Delivery, Lane};

use crate::{Message, Sender};

/// A receiver that takes longer is marked as slow.
const SLOW: Duration = Duration::from_millis(500);
/// With a sleep for a turn and the longest timeout, this still fits the function's 60 seconds.
const LONGEST_WAIT_FOR_ROOM: Duration = Duration::from_secs(12);
const RATE_BACKLOG: &str = "rate: the backlog under ratePerSecond would have kept it waiting for over 2 hours";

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
    /// Queued again, to come back at this instant however long the rest of its batch takes.
    BackAt(Millis),
    DeadLetter(String),
}

/// Why the webhook takes no delivery at present.
pub(crate) fn refusal(webhook: &Webhook) -> Option<&'static str> {
    if !webhook.notification.enabled {
        Some("disabled: the webhook was disabled while the delivery waited")
    } else if webhook.delivery.paused {
        Some("paused: the webhook is paused")
    } else {
        None
    }
}

impl Sender {
    pub(crate) async fn decide(&self, webhook: &Webhook, mut message: Message) -> Decided {
        let (attempt, fate) = match self.call_when_allowed(webhook, &message).await {
            Ok(outcome) => {
                let fate = follow(webhook, &mut message.delivery, &outcome);
                let Delivery { event, attempts: number, .. } = message.delivery.clone();
                (Some(Attempted { event, number, redelivery: false, ended: self.store.clock().now(), outcome }), fate)
            }
            Err(fate) => (None, fate),
        };
        let decided = Decided { message, attempt, fate };
        decided.log();
        decided
    }

    /// Calls the receiver, or says what becomes of a delivery that is not to be attempted now.
    async fn call_when_allowed(
        &self,
        webhook: &Webhook,
        Message { lane, delivery, .. }: &Message,
    ) -> Result<Outcome, Fate> {
        if let Some(reason) = refusal(webhook) {
            return Err(Fate::DeadLetter(reason.into()));
        }
        let in_the_way = || *lane == Lane::Fast && self.store.slow_marks().is_slow(&webhook.id);
        if webhook.delivery.rate_per_second.is_some() {
            self.await_turn(delivery).await?;
        } else if in_the_way() {
            // Not one with a turn: it would miss it, and the rate already bounds how many such calls are open.
            return Err(Fate::Later(0));
        }
        let began = Instant::now();
        let give_up = || in_the_way() || began.elapsed() > LONGEST_WAIT_FOR_ROOM;
        let _room = self.admission.admit(&webhook.id, give_up).await.ok_or(Fate::Later(0))?;
        Ok(self.call(webhook, delivery).await)
    }

    async fn await_turn(&self, delivery: &Delivery) -> Result<(), Fate> {
        let now = self.store.clock().now();
        let too_long = || Fate::DeadLetter(RATE_BACKLOG.into());
        let turn = delivery.turn.ok_or_else(too_long)?;
        match turn.wait(delivery.waiting_since.unwrap_or(now), now) {
            Wait::Here => tokio::time::sleep(duration(turn.at - now)).await,
            Wait::InQueue(delay) => return Err(Fate::BackAt(now + delay)),
            Wait::TooLong => return Err(too_long()),
        }
        Ok(())
    }

    /// Marks the webhook as soon as the call turns out slow, not when it ends, which may be 30 seconds later.
    async fn call(&self, webhook: &Webhook, delivery: &Delivery) -> Outcome {
        let failed_url = delivery.failed_url.and_then(|index| webhook.urls.get(index..=index));
        let call = Call {
            event_id: &delivery.event,
            body: delivery.payload.clone(),
            avoid_urls: failed_url.unwrap_or_default(),
            obey_breaker: true,
        };
        let mut post = Box::pin(self.outbound.post(webhook, call));
        match tokio::time::timeout(SLOW, &mut post).await {
            Ok(outcome) => outcome,
            Err(_) => futures::join!(post, Box::pin(self.store.slow_marks().mark(&webhook.id))).0,
        }
    }
}

/// Counts the attempt into the delivery, and decides what follows it.
fn follow(webhook: &Webhook, delivery: &mut Delivery, outcome: &Outcome) -> Fate {
    delivery.attempts = delivery.attempts.saturating_add(1);
    delivery.called |= outcome.called;
    delivery.failed_url = webhook.urls.iter().position(|url| *url == outcome.url);
    (delivery.turn, delivery.waiting_since) = (None, None);
    match webhook.next_step(delivery.attempts, delivery.called, outcome, fastrand::f64()) {
        Step::Done | Step::Discard => Fate::Finished,
        Step::RetryAfter(wait) => {
            // The queue rounds down to whole seconds, which must not undercut what the receiver asked for.
            let asked = outcome.retry_after.map_or(0, |asked| (millis(asked) + SECOND - 1) / SECOND * SECOND);
            Fate::Later(millis(wait).max(asked))
        }
        Step::DeadLetter(reason) => Fate::DeadLetter(reason),
    }
}

impl Decided {
    /// One line an attempt. The URL stays out of it, since a URL can hold a token.
    fn log(&self) {
        let (webhook, event) = (self.message.delivery.webhook.as_str(), self.message.delivery.event.as_str());
        let Some(Attempted { number: attempt, outcome, .. }) = &self.attempt else {
            if let Fate::DeadLetter(reason) = &self.fate {
                tracing::warn!(webhook, event, reason, next = "dead letter", "not attempted");
            }
            return;
        };
        let (status, ms) = (outcome.status, outcome.duration_ms);
        let Some(reason) = &outcome.failure else {
            return tracing::info!(webhook, event, attempt, status, ms, "delivered");
        };
        let next = match self.fate {
            Fate::Finished => "discard",
            Fate::Later(_) | Fate::BackAt(_) => "retry",
            Fate::DeadLetter(_) => "dead letter",
        };
        tracing::warn!(webhook, event, attempt, status, ms, reason, next, "attempt failed");
    }
}
