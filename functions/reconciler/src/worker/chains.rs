//! A run under `delivery.orderBy`. A listed letter only says which key to turn to.
//!
//! The run reserves that key's line, and redelivers the key's whole chain from its first letter, one at a time. That
//! includes letters recorded since the run began: otherwise a busy key would never be free of them.

use std::collections::{HashMap, HashSet, VecDeque};

use futures::FutureExt;
use futures::future::BoxFuture;
use tidings_domain::clock::Millis;
use tidings_domain::event::OrderKey;
use tidings_domain::ids::WebhookId;
use tidings_store::{Store, StoreError};

use super::letters::Letter;
use super::lines::Lines;

/// About how much of one chain is read at a time.
const BYTES_IN_A_READ: usize = 16 << 10;
const MOST_LETTERS_IN_A_READ: usize = 16;
const READS_AT_ONCE: usize = 32;

pub(super) struct Chains {
    store: Store,
    webhook: WebhookId,
    event_times: (Millis, Millis),
    by_key: HashMap<OrderKey, Chain>,
    /// The keys that have neither a letter out nor a read under way.
    idle: VecDeque<OrderKey>,
    /// The keys whose first letter must stay, which this run leaves alone from now on.
    passed: HashSet<OrderKey>,
    reads: usize,
    /// The most that the chains' letters can take in memory.
    bytes: usize,
}

#[derive(Default)]
struct Chain {
    letters: VecDeque<Letter>,
    /// How many letters to read when those are gone. 0 once the chain is known to be empty, or is not to be followed.
    page: usize,
    was_emptied: bool,
    bytes: usize,
}

/// The first letters of a key's chain.
pub(super) type ChainPage = (OrderKey, Result<Vec<Letter>, StoreError>);

impl Chains {
    pub fn new(store: &Store, webhook: &WebhookId, event_times: (Millis, Millis)) -> Self {
        let (by_key, idle, passed, reads, bytes) = Default::default();
        Self { store: store.clone(), webhook: webhook.clone(), event_times, by_key, idle, passed, reads, bytes }
    }

    /// The keys that the run is working on.
    pub fn len(&self) -> usize {
        self.by_key.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn is_reading(&self) -> bool {
        self.reads > 0
    }

    pub fn note_listed(&mut self, key: OrderKey, mut letter: Letter) {
        if self.passed.contains(&key) {
            return;
        }
        if !self.by_key.contains_key(&key) {
            self.idle.push_back(key);
        }
        let (chain, size) = (self.by_key.entry(key).or_default(), letter.payload.len().max(1));
        let added = if letter.details.order_key == Some(key) {
            chain.page = (BYTES_IN_A_READ / size).clamp(1, MOST_LETTERS_IN_A_READ);
            size.max(BYTES_IN_A_READ).saturating_sub(chain.bytes)
        } else {
            // It is from before this `orderBy`, so it is in no chain and older than any that is.
            letter.key = Some(key);
            chain.letters.push_back(letter);
            size
        };
        chain.bytes += added;
        self.bytes += added;
    }

    /// Gives up to `most` letters that may go now, and the reads that must come first for other keys.
    pub fn advance(&mut self, lines: &mut Lines, most: u64) -> (Vec<Letter>, Vec<BoxFuture<'static, ChainPage>>) {
        let (mut letters, mut reads, (from, to)) = (Vec::new(), Vec::new(), self.event_times);
        for key in std::mem::take(&mut self.idle) {
            let Some(chain) = self.by_key.get_mut(&key) else { continue };
            let needs_read = chain.letters.is_empty() && chain.page > 0;
            let is_held_up = if needs_read { self.reads >= READS_AT_ONCE } else { letters.len() as u64 >= most };
            if !lines.reserve(key) || (is_held_up && (needs_read || !chain.letters.is_empty())) {
                self.idle.push_back(key);
            } else if needs_read {
                self.reads += 1;
                reads.push(read(self.store.clone(), self.webhook.clone(), key, chain.page).boxed());
            } else if let Some(letter) = chain.letters.pop_front_if(|it| (from..=to).contains(&it.details.time)) {
                letters.push(letter);
            } else {
                // A letter outside the run's `from` and `to` holds back those behind it.
                let is_stuck = !chain.letters.is_empty();
                self.finish(key, is_stuck, lines);
            }
        }
        (letters, reads)
    }

    pub fn note_read(&mut self, (key, letters): ChainPage) -> Result<(), StoreError> {
        self.reads -= 1;
        let letters = letters?;
        if let Some(chain) = self.by_key.get_mut(&key) {
            chain.was_emptied = letters.is_empty();
            chain.page = if chain.was_emptied { 0 } else { chain.page };
            chain.letters.extend(letters);
            self.idle.push_back(key);
        }
        Ok(())
    }

    /// Notes that the result of a key's letter is written.
    pub fn note_written(&mut self, key: OrderKey, was_delivered: bool, lines: &mut Lines) {
        if was_delivered { self.idle.push_back(key) } else { self.finish(key, true, lines) }
    }

    fn finish(&mut self, key: OrderKey, is_stuck: bool, lines: &mut Lines) {
        let Some(chain) = self.by_key.remove(&key) else { return };
        self.bytes -= chain.bytes;
        self.passed.extend(is_stuck.then_some(key));
        lines.release(key, chain.was_emptied);
    }
}

async fn read(store: Store, webhook: WebhookId, key: OrderKey, most: usize) -> ChainPage {
    let letter = |(link, details, payload)| Letter { details, payload, key: Some(key), link: Some(link) };
    (key, store.order().first_letters(&webhook, key, most).await.map(|found| found.into_iter().map(letter).collect()))
}
