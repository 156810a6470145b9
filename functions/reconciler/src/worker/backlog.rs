//! The part of a backlog that a worker has in hand.
//!
//! The worker reads in *passes*, each from the backlog's oldest entry to the instant at which the pass began. No
//! cursor outlives a pass, so an entry that was written late is found by the next. An entry holds up to 100 deliveries,
//! and is deleted when all are settled: delivered, queued again, or recorded as dead letters.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use futures::TryStreamExt;
use futures::stream::BoxStream;
use tidings_domain::clock::{Millis, SECOND, millis};
use tidings_domain::delivery::{Outcome, Step};
use tidings_domain::webhook::Webhook;
use tidings_domain::worker::{LONGEST_WAIT, Progress, Share};
use tidings_store::backlog::{Entry, shard_of_entry};
use tidings_store::queue::{Delayed, Delivery};
use tidings_store::{Store, StoreError};

use super::ledger::{Ledger, Written};

/// The pause between passes that find little.
const POLL_INTERVAL: Millis = SECOND / 4;
/// A webhook without limits has a backlog only just after they were lifted.
const RARE_POLL_INTERVAL: Millis = 3 * SECOND;
/// Bounds the payloads in memory, whatever the size of the events.
const MOST_BYTES_IN_HAND: usize = 32 << 20;
const WAITED_TOO_LONG: &str = "rate: it waited 2 hours under the webhook's ratePerSecond or maxConcurrency";

pub(super) struct BacklogFeed {
    store: Store,
    share: Share,
    reading: Reading,
    ready: VecDeque<Queued>,
    in_hand: HashMap<Arc<str>, HeldEntry>,
    /// What earlier workers settled of entries that this one has not read yet.
    inherited: Progress,
    /// When the first entry that the last pass left, or that was added since, is due.
    later: Option<Millis>,
}

/// A delivery, and where the backlog holds it.
pub(super) struct Queued {
    pub delivery: Delivery,
    position: Position,
    due: Millis,
    /// Whether this attempt has had its second chance, with a fresh OAuth token.
    had_stale_token: bool,
}

/// An entry's key, and the bit that stands for one of its deliveries.
pub(super) struct Position {
    key: Arc<str>,
    bit: u128,
}

struct HeldEntry {
    all: u128,
    settled: u128,
    bytes: usize,
}

enum Reading {
    /// A pass is to begin as soon as deliveries are needed.
    Due,
    /// The last pass found little, and the next begins no sooner than this.
    Paused(Millis),
    /// A pass is between two reads.
    Between(Pass),
    UnderWay,
}

struct Pass {
    entries: BoxStream<'static, Result<Entry, StoreError>>,
    began: Millis,
    /// The entries that were in hand when it began. The pass may still meet one that has since been deleted.
    skipped: HashSet<Arc<str>>,
    found: usize,
    /// The pause after it.
    interval: Millis,
}

/// The entries of one read, and how reading goes on.
pub(super) struct BacklogPage {
    entries: Vec<Entry>,
    next: Next,
}

enum Next {
    Pass(Pass),
    End { later: Option<Millis>, pause: Option<Millis> },
}

impl BacklogFeed {
    pub fn new(store: Store, share: Share, mut inherited: Progress) -> Self {
        inherited.retain(|key, _| share.owns(shard_of_entry(key)));
        let (ready, in_hand) = Default::default();
        Self { store, share, reading: Reading::Due, ready, in_hand, inherited, later: None }
    }

    /// When the next delivery is due, as far as the worker knows.
    pub fn next_due(&self) -> Option<Millis> {
        let may_have_more = !matches!(self.reading, Reading::Paused(_));
        if may_have_more || self.has_call_ready() { Some(Millis::MIN) } else { self.later }
    }

    pub fn progress(&self) -> Progress {
        let begun = self.in_hand.iter().filter(|(_, entry)| entry.settled != 0);
        begun.map(|(key, entry)| (key.to_string(), entry.settled)).chain(self.inherited.clone()).collect()
    }

    /// Reads on if fewer than `wanted` deliveries are ready.
    pub fn start_read(
        &mut self,
        webhook: &Webhook,
        wanted: usize,
        now: Millis,
    ) -> Option<impl Future<Output = Result<BacklogPage, StoreError>> + use<>> {
        let is_idle = match self.reading {
            Reading::Paused(until) => until <= now,
            Reading::Due | Reading::Between(_) => true,
            Reading::UnderWay => false,
        };
        if !is_idle || self.ready.len() >= wanted {
            return None;
        }
        let in_hand: usize = self.in_hand.values().map(|entry| entry.bytes).sum();
        let room = MOST_BYTES_IN_HAND.checked_sub(in_hand)?;
        let pass = match std::mem::replace(&mut self.reading, Reading::UnderWay) {
            Reading::Between(pass) => pass,
            _ => self.begin_pass(webhook, now),
        };
        Some(pass.read(wanted, room))
    }

    fn begin_pass(&mut self, webhook: &Webhook, now: Millis) -> Pass {
        self.later = None;
        Pass {
            entries: self.store.backlog().entries(&webhook.id, self.share),
            began: now,
            skipped: self.in_hand.keys().cloned().collect(),
            found: 0,
            interval: if webhook.has_backlog() { POLL_INTERVAL } else { RARE_POLL_INTERVAL },
        }
    }

    pub fn note_read(&mut self, page: BacklogPage, now: Millis) {
        page.entries.into_iter().for_each(|entry| self.take_in_hand(entry));
        self.reading = match page.next {
            Next::Pass(pass) => Reading::Between(pass),
            Next::End { later, pause } => {
                self.expect(later);
                // What the whole pass did not meet is gone.
                self.inherited.clear();
                pause.map_or(Reading::Due, |pause| Reading::Paused(now + pause))
            }
        };
    }

    fn take_in_hand(&mut self, Entry { key, due, deliveries }: Entry) {
        let settled = self.inherited.remove(&key).unwrap_or(0);
        let (key, mut held) = (Arc::<str>::from(key), HeldEntry { all: 0, settled, bytes: 0 });
        for (bit, delivery) in (0..u128::BITS).map(|index| 1 << index).zip(deliveries) {
            held.all |= bit;
            held.bytes += delivery.payload.len();
            if settled & bit == 0 {
                let position = Position { key: key.clone(), bit };
                self.ready.push_back(Queued { delivery, position, due, had_stale_token: false });
            }
        }
        self.in_hand.insert(key, held);
    }

    /// Settles, without a call, the deliveries that are no longer this worker's to make.
    pub fn set_aside_uncallable(&mut self, webhook: &Webhook, now: Millis, ledger: &mut Ledger) {
        let stop_reason = webhook.stop_reason();
        let is_uncallable =
            |queued: &mut Queued| stop_reason.is_some() || !webhook.has_backlog() || now - queued.due > LONGEST_WAIT;
        while let Some(Queued { delivery, position, .. }) = self.ready.pop_front_if(is_uncallable) {
            ledger.settled.push(position);
            match stop_reason.or(webhook.has_backlog().then_some(WAITED_TOO_LONG)) {
                Some(reason) => {
                    delivery.log_not_attempted(reason);
                    ledger.letters.push((delivery, reason.into()));
                }
                None => ledger.forwarded.push(Delayed { delivery, delay: 0 }),
            }
        }
    }

    pub fn has_call_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    pub fn take(&mut self) -> Option<Queued> {
        self.ready.pop_front()
    }

    pub fn note_call(&mut self, webhook: &Webhook, queued: Queued, outcome: Outcome, now: Millis, ledger: &mut Ledger) {
        if outcome.fresh_token_may_help && !queued.had_stale_token {
            return self.ready.push_front(Queued { had_stale_token: true, ..queued });
        }
        let Queued { mut delivery, position, .. } = queued;
        let (attempt, step) = delivery.count_attempt(webhook, outcome, now);
        ledger.attempts.push(attempt);
        ledger.settled.push(position);
        match step {
            Step::Done | Step::Discard => {}
            Step::RetryAfter(wait) => ledger.retries.push(Delayed { delivery, delay: millis(wait) }),
            Step::DeadLetter(reason) => ledger.letters.push((delivery, reason)),
        }
    }

    /// The keys of the entries that have nothing left once `positions` are settled.
    pub fn emptied_by(&self, positions: &[Position]) -> Vec<String> {
        let mut settled: HashMap<&str, u128> = HashMap::new();
        for position in positions {
            *settled.entry(&position.key).or_default() |= position.bit;
        }
        let is_emptied = |key: &str, bits: u128| self.in_hand.get(key).is_some_and(|it| it.settled | bits == it.all);
        settled.into_iter().filter(|(key, bits)| is_emptied(key, *bits)).map(|(key, _)| key.to_owned()).collect()
    }

    pub fn note_write(&mut self, written: &Written) {
        self.expect(written.first_retry);
        for Position { key, bit } in &written.settled {
            let Some(entry) = self.in_hand.get_mut(key) else { continue };
            entry.settled |= bit;
            if entry.settled == entry.all {
                self.in_hand.remove(key);
            }
        }
    }

    fn expect(&mut self, due: Option<Millis>) {
        self.later = self.later.into_iter().chain(due).min();
    }
}

impl Pass {
    /// Reads until it has `wanted` deliveries or `room` bytes of them.
    async fn read(mut self, wanted: usize, room: usize) -> Result<BacklogPage, StoreError> {
        let (mut entries, mut deliveries, mut bytes) = (Vec::new(), 0, 0);
        while deliveries < wanted && bytes <= room {
            match self.entries.try_next().await? {
                Some(entry) if self.skipped.contains(entry.key.as_str()) => {}
                Some(entry) if entry.due <= self.began => {
                    deliveries += entry.deliveries.len();
                    bytes += entry.deliveries.iter().map(|delivery| delivery.payload.len()).sum::<usize>();
                    entries.push(entry);
                }
                beyond => {
                    // After a pass that found much, more has probably come.
                    let pause = (self.found + deliveries <= wanted).then_some(self.interval);
                    return Ok(BacklogPage { entries, next: Next::End { later: beyond.map(|it| it.due), pause } });
                }
            }
        }
        self.found += deliveries;
        Ok(BacklogPage { entries, next: Next::Pass(self) })
    }
}
