//! Keeps order under `delivery.orderBy`: each key's deliveries stand in a *line*, and only the first may go.
//!
//! The next is let go when the result of the one before is written, so a crash never brings one back after its
//! successor. A key that has dead letters lets none go: its deliveries become letters behind those. A run that
//! redelivers a key's letters *reserves* its line, and the deliveries in it wait for the outcome.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, HashSet, VecDeque};

use bytes::Bytes;
use tidings_domain::clock::Millis;
use tidings_domain::event::{OrderBy, OrderKey};
use tidings_store::order::Checkpoint;

use super::call::Outbox;
use super::entries::{Queued, Ticket};
use super::ledger::Ledger;
use super::screening::{Screened, Screening};

pub(super) const BEHIND_A_LETTER: &str = "order: an earlier event with the same orderBy value is a dead letter";
/// Bounds the keys that are remembered as having no letters.
const MOST_CLEAR_KEYS: usize = 100_000;

pub(super) struct Lines {
    order_by: OrderBy,
    by_key: HashMap<OrderKey, Line>,
    /// Keys known to have no letters. Only this worker makes letters, so that knowledge does not go stale.
    clear: HashSet<OrderKey>,
    /// The checkpoints of the deliveries in hand, by which a repeat is known.
    in_hand: HashSet<String>,
    retries: BinaryHeap<Reverse<(Millis, OrderKey)>>,
    /// The lines in which something has changed.
    stirred: Vec<OrderKey>,
}

#[derive(Default)]
struct Line {
    /// Each with the instant of its retry, if it waits for one.
    waiting: VecDeque<(Queued, Millis)>,
    /// Deliveries that have left the line, and whose result is not written yet.
    out: usize,
    is_reserved: bool,
}

impl Lines {
    pub fn new(key: &str) -> Self {
        let (by_key, clear, in_hand, retries, stirred) = Default::default();
        Self { order_by: OrderBy::new(key), by_key, clear, in_hand, retries, stirred }
    }

    pub fn key_of(&self, payload: &[u8]) -> OrderKey {
        self.order_by.key_of(payload)
    }

    pub fn deliveries_in_hand(&self) -> usize {
        self.in_hand.len()
    }

    pub fn next_retry(&self) -> Option<Millis> {
        if self.stirred.is_empty() { self.retries.peek().map(|Reverse((due, _))| *due) } else { Some(Millis::MIN) }
    }

    /// Gives new deliveries their tickets, and says what must be looked up before they join their lines.
    pub fn prepare(&mut self, deliveries: Vec<Queued>, ledger: &mut Ledger) -> Screening {
        if self.clear.len() > MOST_CLEAR_KEYS {
            self.clear.retain(|key| self.by_key.contains_key(key));
        }
        let mut screening = Screening::default();
        for mut queued in deliveries {
            let (key, checkpoint) = (self.key_of(&queued.delivery.payload), queued.checkpoint_name());
            if !self.in_hand.insert(checkpoint.clone()) {
                ledger.settle(queued.position);
                continue;
            }
            // A payload is part of its entry's buffer, all of which one waiting delivery would keep in memory.
            queued.delivery.payload = Bytes::copy_from_slice(&queued.delivery.payload);
            queued.position.ticket = Some(Ticket { key, checkpoint, is_letter: false });
            if !self.clear.contains(&key) {
                // While a key has a line, a write of its letters may be under way, so the table is not asked.
                if self.by_key.contains_key(&key) { &mut screening.blocked } else { &mut screening.unknown }
                    .insert(key);
            }
            screening.deliveries.push(queued);
        }
        screening
    }

    pub fn admit(&mut self, Screened { deliveries, clear }: Screened, ledger: &mut Ledger) {
        self.clear.extend(clear);
        for (mut queued, checkpoint) in deliveries {
            let Some(key) = queued.position.ticket.as_ref().map(|ticket| ticket.key) else { continue };
            let retry_due = match checkpoint {
                None => Millis::MIN,
                Some(Checkpoint::Retry { due, attempts, called, failed_url }) => {
                    let delivery = &mut queued.delivery;
                    (delivery.attempts, delivery.called, delivery.failed_url) = (attempts, called, failed_url);
                    self.retries.push(Reverse((due, key)));
                    due
                }
                Some(Checkpoint::Settled) => {
                    self.in_hand.remove(&queued.checkpoint_name());
                    queued.position.ticket = None;
                    ledger.settle(queued.position);
                    continue;
                }
            };
            self.by_key.entry(key).or_default().waiting.push_back((queued, retry_due));
            self.stirred.push(key);
        }
    }

    /// Lets go what may go: into the outbox, or for a key that has letters into the ledger, with `reason`.
    pub fn advance(&mut self, now: Millis, reason: &str, outbox: &mut Outbox<Queued>, ledger: &mut Ledger) {
        while let Some(&Reverse((due, key))) = self.retries.peek()
            && due <= now
        {
            self.retries.pop();
            self.stirred.push(key);
        }
        for key in self.stirred.drain(..) {
            let Some(line) = self.by_key.get_mut(&key).filter(|line| line.out == 0 && !line.is_reserved) else {
                continue;
            };
            if line.waiting.is_empty() {
                self.by_key.remove(&key);
            } else if !self.clear.contains(&key) {
                line.out = line.waiting.len();
                line.waiting.drain(..).for_each(|(queued, _)| ledger.record_uncalled(queued, reason));
            } else if let Some((queued, _)) = line.waiting.pop_front_if(|(_, retry_due)| *retry_due <= now) {
                line.out = 1;
                outbox.push(queued);
            }
        }
    }

    /// Puts a delivery that failed back at the front of its line.
    pub fn retry(&mut self, queued: Queued, due: Millis, ledger: &mut Ledger) {
        let Some(Ticket { key, checkpoint, .. }) = queued.position.ticket.clone() else { return };
        let (attempts, called, failed_url) =
            (queued.delivery.attempts, queued.delivery.called, queued.delivery.failed_url);
        ledger.checkpoints.insert(checkpoint, Checkpoint::Retry { due, attempts, called, failed_url });
        let line = self.by_key.entry(key).or_default();
        line.out = 0;
        line.waiting.push_front((queued, due));
        self.retries.push(Reverse((due, key)));
    }

    /// Notes that a delivery's result is written.
    pub fn settle(&mut self, Ticket { key, checkpoint, is_letter }: &Ticket) {
        self.in_hand.remove(checkpoint);
        if *is_letter {
            self.clear.remove(key);
        }
        self.by_key.entry(*key).and_modify(|line| line.out = line.out.saturating_sub(1));
        self.stirred.push(*key);
    }

    /// Holds a key's deliveries back for the run. True once none is out, so that the run may send.
    pub fn reserve(&mut self, key: OrderKey) -> bool {
        let line = self.by_key.entry(key).or_default();
        line.is_reserved = true;
        line.out == 0
    }

    /// Ends a reservation. `is_clear` says that the run left the key no letter.
    pub fn release(&mut self, key: OrderKey, is_clear: bool) {
        self.clear.extend(is_clear.then_some(key));
        self.by_key.entry(key).and_modify(|line| line.is_reserved = false);
        self.stirred.push(key);
    }

    pub fn release_all(&mut self) {
        let reserved: Vec<OrderKey> =
            self.by_key.iter().filter(|(_, line)| line.is_reserved).map(|(key, _)| *key).collect();
        reserved.into_iter().for_each(|key| self.release(key, false));
    }
}
