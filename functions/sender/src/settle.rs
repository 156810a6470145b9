//! Carries out what was decided for one webhook's messages, in as few writes as there can be.

use std::ops::Range;

use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::ids::WebhookId;
use tidings_domain::webhook::Webhook;
use tidings_store::StoreError;
use tidings_store::queue::Delayed;

use crate::attempt::{Decided, Fate};
use crate::{Message, Sender};

/// How long a delivery waits in its queue after AWS throttled us.
const AFTER_THROTTLING: Range<Millis> = 5 * SECOND..15 * SECOND;

/// What came of one webhook's messages.
#[derive(Default)]
pub(crate) struct Settled {
    pub delivered: usize,
    pub failed: usize,
    /// The messages that were queued again uncalled, because AWS throttled us.
    pub postponed: usize,
    /// The messages that must come again, because what was to follow them could not be written.
    pub unsettled: Vec<String>,
}

impl Settled {
    /// Nothing could be done for these messages.
    pub fn not(webhook: &WebhookId, messages: Vec<Message>, error: &StoreError) -> Self {
        let mut settled = Self::default();
        settled.leave(webhook, messages.into_iter().map(|message| message.id), error);
        settled
    }

    fn leave(&mut self, webhook: &WebhookId, ids: impl IntoIterator<Item = String>, error: &StoreError) {
        tracing::error!(%webhook, %error, "deliveries stay in the queue");
        self.unsettled.extend(ids);
    }
}

impl Sender {
    /// Queues the messages again with a short delay. Left where they are, they would be hidden for 6 minutes, and count
    /// towards SQS's limit on messages in flight, at which the whole queue stalls.
    pub(crate) async fn postpone(&self, webhook: &WebhookId, messages: Vec<Message>, cause: &StoreError) -> Settled {
        let delayed =
            |message: &Message| Delayed { delivery: message.delivery.clone(), delay: fastrand::i64(AFTER_THROTTLING) };
        let queues = self.store.queues();
        if let Err(error) = queues.send(queues.lane_for(webhook), messages.iter().map(delayed).collect()).await {
            return Settled::not(webhook, messages, &error);
        }
        tracing::error!(%webhook, error = %cause, "deliveries are postponed");
        Settled { postponed: messages.len(), ..Settled::default() }
    }

    pub(crate) async fn settle(&self, webhook: &Webhook, decided: Vec<Decided>) -> Settled {
        let (mut attempts, mut later, mut later_ids, mut dead) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for Decided { message, attempt, fate } in decided {
            attempts.extend(attempt);
            let delay = match fate {
                Fate::Finished => continue,
                Fate::Later(delay) => delay,
                Fate::DeadLetter(reason) => {
                    dead.push((message, reason));
                    continue;
                }
            };
            later_ids.push(message.id);
            later.push(Delayed { delivery: message.delivery, delay });
        }
        let failed = attempts.iter().filter(|attempt| attempt.outcome.failure.is_some()).count();
        let mut settled = Settled { delivered: attempts.len() - failed, failed, ..Settled::default() };

        let letters: Vec<_> = dead.iter().map(|(message, reason)| (&message.delivery, reason.as_str())).collect();
        let queues = self.store.queues();
        let ((), queued, recorded) = futures::join!(
            self.store.activity().record(webhook, &attempts),
            queues.send(queues.lane_for(&webhook.id), later),
            self.store.dead_letters().record(&webhook.id, &letters),
        );
        if let Err(error) = queued {
            settled.leave(&webhook.id, later_ids, &error);
        }
        if let Err(error) = recorded {
            settled.leave(&webhook.id, dead.into_iter().map(|(message, _)| message.id), &error);
        }
        settled
    }
}
