//! Listing, counting and deleting a webhook's dead letters.

use futures::TryStreamExt;
use tidings_domain::clock::Millis;
use tidings_domain::ids::EventId;
use tidings_domain::webhook::Webhook;
use tidings_store::dead_letters::{Count, DeadLetter, Range};

use super::Operations;
use crate::paging::{Page, Paging};
use crate::routes::dead_letters as routes;
use crate::{ApiError, quoted};

/// Counting reads every letter's index entry, so it stops here.
const MAX_COUNTED: u64 = 100_000;

impl Operations {
    /// A page of letters, oldest first.
    pub async fn dead_letters(&self, webhook: &Webhook, paging: &Paging) -> Result<Page<DeadLetter>, ApiError> {
        self.authorize(&routes::LIST)?;
        let after = paging.after(|position| DeadLetter::is_cursor(position).then(|| position.to_owned()))?;
        let range = Range { after, expected: paging.reach(), ..Range::default() };
        let letters = self.store.dead_letters().list(&webhook.id, &range);
        paging.fill(letters.map_ok(|letter| (letter.cursor(), letter))).await
    }

    /// How many letters wait: exact up to `limit`, which is 100,000 by default.
    pub async fn count_dead_letters(&self, webhook: &Webhook, limit: Option<u64>) -> Result<Count, ApiError> {
        self.authorize(&routes::GET_COUNT)?;
        Ok(self.store.dead_letters().count(&webhook.id, limit.unwrap_or(MAX_COUNTED)).await?)
    }

    /// The letter of the event with this id, or a 404.
    pub async fn dead_letter(&self, webhook: &Webhook, event: &str) -> Result<DeadLetter, ApiError> {
        self.authorize(&routes::GET)?;
        let missing = || {
            let description = format!("This webhook has no dead letter for the event {}.", quoted(event));
            ApiError::not_found("dead_letter_not_found", description)
        };
        let event = EventId::parse(event).ok_or_else(missing)?;
        let (letter, _payload) = self.store.dead_letters().get(&webhook.id, &event).await?.ok_or_else(missing)?;
        Ok(letter)
    }

    /// Deletes the letter of the event with this id, or gives a 404.
    pub async fn delete_dead_letter(&self, webhook: &Webhook, event: &str) -> Result<(), ApiError> {
        self.authorize(&routes::DELETE)?;
        let letter = self.dead_letter(webhook, event).await?;
        Ok(self.store.dead_letters().delete(&webhook.id, &letter.event_id).await?)
    }

    /// Deletes the letters that failed before `instant`, as many as one request has time for.
    pub async fn delete_dead_letters(&self, webhook: &Webhook, instant: Millis) -> Result<Count, ApiError> {
        self.authorize(&routes::DELETE_MANY)?;
        Ok(self.store.dead_letters().delete_before(&webhook.id, instant).await?)
    }
}
