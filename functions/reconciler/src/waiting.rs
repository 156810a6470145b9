//! The letters that a run has yet to redeliver, oldest first.

use futures::TryStreamExt;
use futures::stream::BoxStream;
use tidings_domain::clock::Millis;
use tidings_domain::ids::{EventId, WebhookId};
use tidings_domain::run::{Place, Run};
use tidings_store::dead_letters::{DeadLetter, Range};
use tidings_store::{Store, StoreError};

pub(crate) struct Waiting {
    letters: BoxStream<'static, Result<DeadLetter, StoreError>>,
    times: (Millis, Millis),
    /// The last letter given out or passed over.
    pub cursor: Option<String>,
}

/// One step through the index.
pub(crate) enum Next {
    Letter(EventId),
    /// A letter outside the run's `from` and `to`. It is a step of its own, so that a slice can end among such.
    PassedOver,
    End,
}

impl Waiting {
    /// The letters from `place` on that were recorded before `run` began.
    pub fn at(store: &Store, webhook: &WebhookId, run: &Run, place: &Place) -> Self {
        let range = Range { after: place.cursor.clone(), failed_by: run.started, expected: 200 };
        Self { letters: store.dead_letters().list(webhook, &range), times: run.arguments.times(), cursor: range.after }
    }

    pub async fn next(&mut self) -> Result<Next, StoreError> {
        let Some(letter) = self.letters.try_next().await? else { return Ok(Next::End) };
        self.cursor = Some(letter.cursor());
        let is_wanted = (self.times.0..=self.times.1).contains(&letter.time);
        Ok(if is_wanted { Next::Letter(letter.event_id) } else { Next::PassedOver })
    }
}
