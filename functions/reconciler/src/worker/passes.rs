//! Reads a backlog in *passes*, each from its oldest entry up to the instant at which the pass began.
//!
//! No cursor is stored, so an entry that was written late is found by a later pass. While the worker has entries in
//! hand, most passes begin shortly before the last one's end, so that those entries are not read again and again.

use std::collections::HashSet;
use std::sync::Arc;

use futures::TryStreamExt;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use tidings_domain::clock::{Millis, SECOND};
use tidings_domain::webhook::Webhook;
use tidings_domain::worker::Share;
use tidings_store::backlog::{Entry, LONGEST_WRITE};
use tidings_store::{Store, StoreError};

use super::entries::HeldEntries;

pub(super) type BacklogRead = BoxFuture<'static, Result<BacklogPage, StoreError>>;

/// The pause between passes that find little.
const POLL_INTERVAL: Millis = SECOND / 4;
/// The senders' webhooks have a backlog only just after their limits were lifted.
const RARE_POLL_INTERVAL: Millis = 3 * SECOND;
/// Under `orderBy` a pass stops this much short of its beginning. Whatever was accepted before an entry that it takes
/// was then written before the pass read any shard, even if the clocks differ a little.
const ORDER_MARGIN: Millis = 5;
const WHOLE_PASS_INTERVAL: Millis = 10 * SECOND;

pub(super) struct Passes {
    store: Store,
    share: Share,
    state: State,
    /// When the last pass began, and the last that began at the oldest entry.
    last_began: Option<(Millis, Millis)>,
}

enum State {
    /// A pass is to begin as soon as deliveries are needed.
    Due,
    /// The last pass found little, and the next begins no sooner than this.
    Paused(Millis),
    /// A pass is between two reads.
    Between(Pass),
    Reading,
}

struct Pass {
    entries: BoxStream<'static, Result<Entry, StoreError>>,
    began: Millis,
    /// The entries that were in hand when it began. The pass may still meet one that has since been deleted.
    skipped: HashSet<Arc<str>>,
    found: usize,
    /// The pause after it, if it finds little.
    pause: Millis,
}

/// The entries of one read.
pub(super) struct BacklogPage {
    pub entries: Vec<Entry>,
    pub next: Next,
}

/// How reading goes on after a page.
pub(super) struct Next {
    pass: Option<Pass>,
    pause: Option<Millis>,
    /// At the end of a pass: when the first entry that it left is due.
    pub later: Option<Millis>,
}

/// How much one read is to bring at least, if there is that much.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub deliveries: usize,
    pub bytes: usize,
}

impl Next {
    pub fn ends_pass(&self) -> bool {
        self.pass.is_none()
    }
}

impl Passes {
    pub fn new(store: Store, share: Share) -> Self {
        Self { store, share, state: State::Due, last_began: None }
    }

    /// Whether everything that was due when the last pass began has been read.
    pub fn is_caught_up(&self) -> bool {
        matches!(self.state, State::Paused(_))
    }

    /// Whether a read may start, and if so whether it begins a pass.
    pub fn next_read_begins_pass(&self, now: Millis) -> Option<bool> {
        match self.state {
            State::Due => Some(true),
            State::Paused(until) => (until <= now).then_some(true),
            State::Between(_) => Some(false),
            State::Reading => None,
        }
    }

    pub fn read(&mut self, webhook: &Webhook, held: &HeldEntries, wanted: Wanted, now: Millis) -> BacklogRead {
        let pass = match std::mem::replace(&mut self.state, State::Reading) {
            State::Between(pass) => pass,
            _ => self.begin(webhook, held.keys(), now),
        };
        Box::pin(pass.read(wanted))
    }

    fn begin(&mut self, webhook: &Webhook, skipped: HashSet<Arc<str>>, now: Millis) -> Pass {
        let recent = self.last_began.filter(|(_, whole)| !skipped.is_empty() && now - whole < WHOLE_PASS_INTERVAL);
        self.last_began = Some((now, recent.map_or(now, |(_, whole)| whole)));
        let from = recent.map_or(0, |(last, _)| last - LONGEST_WRITE - SECOND);
        let entries = self.store.backlog().entries(&webhook.id, self.share, from);
        let pause = match &webhook.delivery.batch {
            // A batch that may wait for long need not be looked at so often.
            Some(batch) => (Millis::from(batch.max_wait_seconds) * SECOND / 20).clamp(POLL_INTERVAL, SECOND),
            None if webhook.has_backlog() => POLL_INTERVAL,
            None => RARE_POLL_INTERVAL,
        };
        let began = if webhook.delivery.order_by.is_some() { now - ORDER_MARGIN } else { now };
        Pass { entries, began, skipped, found: 0, pause }
    }

    pub fn go_on(&mut self, next: Next, now: Millis) {
        self.state = match (next.pass, next.pause) {
            (Some(pass), _) => State::Between(pass),
            (None, Some(pause)) => {
                State::Paused(next.later.unwrap_or(Millis::MAX).clamp(now + pause / 10, now + pause))
            }
            (None, None) => State::Due,
        };
    }
}

impl Pass {
    async fn read(mut self, wanted: Wanted) -> Result<BacklogPage, StoreError> {
        let (mut entries, mut deliveries, mut bytes) = (Vec::new(), 0, 0);
        while deliveries < wanted.deliveries && bytes <= wanted.bytes {
            match self.entries.try_next().await? {
                Some(entry) if self.skipped.contains(entry.key.as_str()) => {}
                Some(entry) if entry.due <= self.began => {
                    deliveries += entry.deliveries.len();
                    bytes += entry.deliveries.iter().map(|delivery| delivery.payload.len()).sum::<usize>();
                    entries.push(entry);
                }
                beyond => {
                    // After a pass that found much, more has probably come.
                    let pause = (self.found + deliveries <= wanted.deliveries).then_some(self.pause);
                    let next = Next { pass: None, pause, later: beyond.map(|entry| entry.due) };
                    return Ok(BacklogPage { entries, next });
                }
            }
        }
        self.found += deliveries;
        Ok(BacklogPage { entries, next: Next { pass: Some(self), pause: None, later: None } })
    }
}
