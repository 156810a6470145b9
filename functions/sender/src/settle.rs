//! Carries out what was decided for one webhook's messages, in as few writes as there can be.

use tidings_domain::ids::WebhookId;
use tidings_domain::webhook::Webhook;
use tidings_store::StoreError;
use tidings_store::queue::Delayed;

use crate::attempt::{Decided, Fate};
use crate::{Message, Sender};

/// What came of one webhook's messages.
#[derive(Default)]
pub(crate) struct Settled {
    pub delivered: usize,
    pub failed: usize,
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
    pub(crate) async fn settle(&self, webhook: &Webhook, decided: Vec<Decided>) -> Settled {
        let (mut attempts, mut later, mut later_ids, mut dead) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for Decided { message, attempt, fate } in decided {
            attempts.extend(attempt);
            let delay = match fate {
                Fate::Finished => continue,
                Fate::Later(delay) => delay,
                Fate::BackAt(instant) => instant - self.store.clock().now(),
                Fate::DeadLetter(reason) => {
                    dead.push((message, reason));
                    continue;
                }
            };
            later_ids.push(message.id);
            later.push(Delayed { delivery: message.delivery, delay });
        }
        let failed = attempts.iter().filter(|attempt| attempt.outcome.failure.is_some()).count();
        let mut settled = Settled { delivered: attempts.len() - failed, failed, unsettled: Vec::new() };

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
