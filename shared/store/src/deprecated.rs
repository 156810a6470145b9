//! The earlier names of public items.

use tidings_domain::clock::Millis;
use tidings_domain::delivery::Outcome;
use tidings_domain::ids::{EventId, WebhookId};
use tidings_domain::webhook::Webhook;

use crate::activity::{Activity, Carrier, EndedAttempt};
use crate::watchlist::{Watched, Watchlist};
use crate::{Store, StoreError};

#[deprecated(note = "use `watchlist`")]
pub mod work {
    #[deprecated(note = "use `watchlist::Watchlist`")]
    pub type Work<'a> = crate::watchlist::Watchlist<'a>;
    #[deprecated(note = "use `watchlist::Watched`")]
    pub type Mark = crate::watchlist::Watched;
}

impl Store {
    #[deprecated(note = "use `watchlist`")]
    pub fn work(&self) -> Watchlist<'_> {
        self.watchlist()
    }
}

impl Watchlist<'_> {
    #[deprecated(note = "use `watch`")]
    pub async fn touch(self, webhook: &WebhookId) -> Result<(), StoreError> {
        self.watch(webhook).await
    }

    #[deprecated(note = "use `entries`")]
    pub async fn marks(self) -> Result<Vec<Watched>, StoreError> {
        self.entries().await
    }

    #[deprecated(note = "use `remove_if_idle`")]
    pub async fn clear_if_idle(self, entry: &Watched, looked: Millis) -> Result<(), StoreError> {
        self.remove_if_idle(entry, looked).await
    }
}

/// An attempt of an event that had a call to itself.
#[deprecated(note = "use `EndedAttempt`")]
pub struct Attempted {
    pub event: EventId,
    pub number: u32,
    pub redelivery: bool,
    pub ended: Millis,
    pub outcome: Outcome,
}

#[expect(deprecated)]
impl Activity<'_> {
    #[deprecated(note = "use `record_ended`")]
    pub async fn record(self, webhook: &Webhook, attempts: &[Attempted]) {
        let ended = |attempt: &Attempted| EndedAttempt {
            event: attempt.event.clone(),
            number: attempt.number,
            redelivery: attempt.redelivery,
            ended: attempt.ended,
            outcome: attempt.outcome.clone(),
            goes_again: false,
            carrier: Carrier::OwnCall,
        };
        self.record_ended(webhook, &attempts.iter().map(ended).collect::<Vec<_>>()).await;
    }
}
