//! One slice of a run: as many redeliveries as fit well within an invocation.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use futures::TryFutureExt;
use tidings_domain::clock::{Millis, SECOND, duration};
use tidings_domain::ids::{EventId, WebhookId};
use tidings_domain::pace;
use tidings_domain::run::{Failure, Place};
use tidings_domain::webhook::Webhook;
use tidings_store::activity::Attempted;
use tidings_store::metrics::Metric;
use tidings_store::{Store, StoreError};
use tokio::task::{JoinError, JoinSet};
use tracing::instrument::WithSubscriber;

use crate::Reconciler;
use crate::hold::{BEAT, Ending, Hold};
use crate::redeliver::Redeliverer;
use crate::waiting::{Next, Waiting};

/// No call starts after this. With the longest timeout it leaves the function's 120 seconds plenty of room.
const LENGTH: Millis = 45 * SECOND;

/// A letter's two stages. Only the first takes a place in the window, so the receiver does not wait on our deletes.
enum Stage {
    Called(Option<Attempted>),
    Removed,
}

struct Slice {
    store: Store,
    hold: Hold,
    webhook: Arc<Webhook>,
    redeliverer: Arc<Redeliverer>,
    ends: Millis,
    waiting: Waiting,
    second_pass: bool,
    /// Reserved turns under `ratePerSecond`.
    turns: VecDeque<Millis>,
    /// One task for each letter in hand.
    in_flight: JoinSet<Result<Stage, StoreError>>,
    /// Those of them that are in the first stage.
    calling: usize,
    /// How many may be in each stage. Each success adds one, which doubles it each round.
    window: usize,
    /// The attempts since the last beat.
    attempts: Vec<Attempted>,
    failure: Option<Failure>,
    stopped: bool,
}

/// Works a slice of the webhook's run, if it has one that nobody holds.
pub(crate) async fn work(reconciler: &Reconciler, id: &WebhookId) -> Result<(), StoreError> {
    let store = reconciler.store.clone();
    let Some(hold) = Hold::take(&store, id).await? else { return Ok(()) };
    let Some(webhook) = store.webhooks().get(id).await?.filter(|webhook| !webhook.delivery.paused) else {
        return hold.release(Ending::Stopped).await;
    };
    let avoid_urls =
        if webhook.urls.len() > 1 { store.activity().health(&webhook).await?.failing_urls } else { Vec::new() };
    let redeliverer =
        Redeliverer { reconciler: reconciler.clone(), started: hold.run.started, avoid_urls, halted: false.into() };
    let mut slice = Slice {
        ends: store.clock().now() + LENGTH,
        waiting: Waiting::at(&store, id, &hold.run, &hold.run.place),
        second_pass: hold.run.place.second_pass,
        turns: hold.run.place.turn.into_iter().collect(),
        redeliverer: Arc::new(redeliverer),
        in_flight: JoinSet::new(),
        calling: 0,
        window: 1,
        attempts: Vec::new(),
        failure: None,
        stopped: false,
        store,
        hold,
        webhook,
    };
    let finished = slice.redeliver().await;
    // Calls under way are seen to their end even after a fault, since dropping one would repeat it.
    let landed = slice.land().await;
    slice.record_attempts().await;
    match (slice.failure.take(), finished.and_then(|finished| landed.map(|()| finished))) {
        (Some(failure), _) => slice.hold.release(Ending::Failed(failure)).await,
        (None, Err(error)) => slice.hold.beat().await.and(Err(error)),
        (None, Ok(true)) => slice.hold.release(Ending::Completed).await,
        (None, Ok(false)) if slice.stopped => slice.hold.release(Ending::Stopped).await,
        (None, Ok(false)) => {
            let place =
                Place { cursor: slice.waiting.cursor, second_pass: slice.second_pass, turn: slice.turns.pop_front() };
            slice.hold.release(Ending::HandOn(place)).await
        }
    }
}

impl Slice {
    /// Starts redeliveries until the slice must end. True if the run has nothing left to do.
    async fn redeliver(&mut self) -> Result<bool, StoreError> {
        // The letter to start next, and the cursor from before it.
        let mut next: Option<(EventId, Option<String>)> = None;
        while self.may_go_on().await? {
            if self.left_under_limit() == 0 && self.in_flight.is_empty() {
                return Ok(true);
            }
            if next.is_none() {
                let before = self.waiting.cursor.clone();
                match self.waiting.next().await? {
                    Next::Letter(event) => next = Some((event, before)),
                    Next::PassedOver => {}
                    Next::End if self.begin_second_pass().await? => {}
                    Next::End => return Ok(true),
                }
            } else if self.is_window_full() || self.left_under_limit() == 0 {
                self.wait(BEAT).await?;
            } else if let Some(early) = self.time_until_turn().await? {
                self.wait(early.min(BEAT)).await?;
            } else if let Some((event, _)) = next.take() {
                let redelivery = self.redeliverer.clone().redeliver(self.webhook.clone(), event);
                self.in_flight.spawn(redelivery.map_ok(Stage::Called).with_current_subscriber());
                self.calling += 1;
            }
        }
        if let Some((_, before)) = next {
            self.waiting.cursor = before;
        }
        Ok(false)
    }

    /// Beats if it is time to, so that no call starts on a lease that may have lapsed.
    async fn may_go_on(&mut self) -> Result<bool, StoreError> {
        while let Some(ended) = self.in_flight.try_join_next() {
            self.note(ended)?;
        }
        self.beat_if_due().await?;
        let now = self.store.clock().now();
        self.stopped |= now >= self.hold.run.deadline();
        Ok(!self.stopped && !self.redeliverer.halted.load(Ordering::SeqCst) && now < self.ends)
    }

    async fn beat_if_due(&mut self) -> Result<(), StoreError> {
        if !self.hold.beat_is_due() {
            return Ok(());
        }
        self.stopped |= !self.hold.beat().await?;
        self.record_attempts().await;
        match self.store.webhooks().get(&self.webhook.id).await? {
            Some(webhook) if !webhook.delivery.paused => self.webhook = webhook,
            _ => self.stopped = true,
        }
        Ok(())
    }

    /// Goes through the index again, for letters that it showed late. False if this was the second pass.
    async fn begin_second_pass(&mut self) -> Result<bool, StoreError> {
        self.land().await?;
        self.waiting = Waiting::at(&self.store, &self.webhook.id, &self.hold.run, &Place::default());
        Ok(!std::mem::replace(&mut self.second_pass, true))
    }

    fn is_window_full(&self) -> bool {
        self.calling >= self.window || self.in_flight.len() >= 2 * self.window
    }

    fn left_under_limit(&self) -> u64 {
        let taken = self.hold.run.actioned + self.in_flight.len() as u64;
        self.hold.run.arguments.limit.map_or(u64::MAX, |limit| u64::from(limit).saturating_sub(taken))
    }

    /// Takes the next turn under `ratePerSecond` if it has come, or says how long it is until then.
    async fn time_until_turn(&mut self) -> Result<Option<Millis>, StoreError> {
        let Some(rate) = self.webhook.delivery.rate_per_second else { return Ok(None) };
        if self.turns.is_empty() {
            // A tenth of a second's worth: few writes, and no burst if the receiver keeps us from using them on time.
            let count = ((rate / 10.0) as usize).clamp(1, 64);
            let turns = self.store.rates().reserve(&self.webhook.id, pace::gap(rate), count).await?;
            self.turns.extend(turns.into_iter().flatten().map(|turn| turn.at));
        }
        let early = self.turns.front().map_or(BEAT, |turn| turn - self.store.clock().now());
        if early <= 0 {
            self.turns.pop_front();
        }
        Ok((early > 0).then_some(early))
    }

    /// Waits until a redelivery ends, or for `span`.
    async fn wait(&mut self, span: Millis) -> Result<(), StoreError> {
        tokio::select! {
            Some(ended) = self.in_flight.join_next() => self.note(ended),
            () = tokio::time::sleep(duration(span)) => Ok(()),
        }
    }

    /// Waits for every redelivery in flight, keeping the lease meanwhile.
    async fn land(&mut self) -> Result<(), StoreError> {
        let mut result = Ok(());
        while !self.in_flight.is_empty() {
            result = result.and(self.wait(BEAT).await).and(self.beat_if_due().await);
        }
        result
    }

    fn note(&mut self, ended: Result<Result<Stage, StoreError>, JoinError>) -> Result<(), StoreError> {
        let Stage::Called(attempt) = ended.map_err(|_| StoreError::Panicked("a redelivery"))?? else {
            self.hold.run.actioned += 1;
            return Ok(());
        };
        self.calling -= 1;
        let Some(attempt) = attempt else { return Ok(()) };
        if let Some(reason) = attempt.outcome.failure.clone() {
            self.failure.get_or_insert(Failure { event_id: attempt.event.clone(), reason });
        } else {
            let (store, webhook, event) = (self.store.clone(), self.webhook.id.clone(), attempt.event.clone());
            let removal = async move { store.dead_letters().delete(&webhook, &event).await.map(|()| Stage::Removed) };
            self.in_flight.spawn(removal.with_current_subscriber());
            self.window =
                (self.window + 1).min(self.webhook.notification.deadletters.flush_concurrency.max(1) as usize);
        }
        self.attempts.push(attempt);
        Ok(())
    }

    async fn record_attempts(&mut self) {
        let attempts = std::mem::take(&mut self.attempts);
        let failed = attempts.iter().filter(|attempt| attempt.outcome.failure.is_some()).count();
        self.store.metrics().count(&[(Metric::Redelivered, attempts.len() - failed), (Metric::AttemptsFailed, failed)]);
        self.store.activity().record(&self.webhook, &attempts).await;
    }
}
