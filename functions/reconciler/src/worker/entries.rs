//! The backlog entries that a worker has in hand.
//!
//! An entry holds up to 100 deliveries, and is deleted when all are *settled*: delivered, queued again, or recorded as
//! dead letters. Until then a bit for each says whether it is, and the roster keeps those bits for the next worker.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use tidings_domain::batch::Outgoing;
use tidings_domain::clock::Millis;
use tidings_domain::event::OrderKey;
use tidings_domain::worker::Progress;
use tidings_store::backlog::{Entry, name_of_entry};
use tidings_store::queue::{Delivery, Origin};

use super::call::Sendable;

/// A delivery, and where the backlog holds it.
pub(super) struct Queued {
    pub delivery: Delivery,
    pub position: Position,
    pub due: Millis,
}

/// A delivery's place in the backlog.
pub(super) struct Position {
    key: Arc<str>,
    index: u32,
    size: usize,
    pub ticket: Option<Ticket>,
}

/// What a delivery needs under `orderBy`.
#[derive(Clone)]
pub(super) struct Ticket {
    pub key: OrderKey,
    /// The name of its checkpoint.
    pub checkpoint: String,
    /// Whether it ended as a dead letter.
    pub is_letter: bool,
}

pub(super) struct HeldEntries {
    by_key: HashMap<Arc<str>, Bits>,
    /// What earlier workers settled of entries that this one has not read yet.
    inherited: Progress,
    /// The size of the deliveries that are not settled.
    bytes: usize,
}

struct Bits {
    all: u128,
    settled: u128,
}

impl Position {
    fn bit(&self) -> u128 {
        1 << self.index
    }

    /// Text that sorts as the backlog does.
    pub fn place(&self) -> String {
        format!("{}#{:03}", self.key, self.index)
    }
}

impl Queued {
    /// The same for the copies that a publisher's retry makes. A replay, and an event that was not stored, are meant to
    /// be sent whatever their id, so they go by their entry.
    pub fn checkpoint_name(&self) -> String {
        match self.delivery.origin {
            Origin::Stored => format!("e#{}", self.delivery.event),
            Origin::Unstored | Origin::Replay => {
                format!("b#{}#{}", name_of_entry(&self.position.key), self.position.index)
            }
        }
    }
}

impl Sendable for Queued {
    fn outgoing(&self) -> Outgoing {
        self.delivery.outgoing()
    }

    fn size(&self) -> usize {
        self.position.size
    }
}

impl AsMut<Delivery> for Queued {
    fn as_mut(&mut self) -> &mut Delivery {
        &mut self.delivery
    }
}

impl HeldEntries {
    pub fn new(inherited: Progress) -> Self {
        Self { by_key: HashMap::new(), inherited, bytes: 0 }
    }

    pub fn keys(&self) -> HashSet<Arc<str>> {
        self.by_key.keys().cloned().collect()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn progress(&self) -> Progress {
        let begun = self.by_key.iter().filter(|(_, bits)| bits.settled != 0);
        begun.map(|(key, bits)| (key.to_string(), bits.settled)).chain(self.inherited.clone()).collect()
    }

    /// Takes an entry in hand, and gives its deliveries that are not settled.
    pub fn take(&mut self, Entry { key, due, deliveries }: Entry) -> Vec<Queued> {
        let mut bits = Bits { all: 0, settled: self.inherited.remove(&key).unwrap_or(0) };
        let (key, mut unsettled) = (Arc::<str>::from(key), Vec::with_capacity(deliveries.len()));
        for (index, delivery) in (0..u128::BITS).zip(deliveries) {
            let position = Position { key: key.clone(), index, size: delivery.size(), ticket: None };
            bits.all |= position.bit();
            if bits.settled & position.bit() == 0 {
                self.bytes += position.size;
                unsettled.push(Queued { delivery, position, due });
            }
        }
        self.by_key.insert(key, bits);
        unsettled
    }

    /// Forgets the progress of entries that a whole pass did not meet, since they are gone.
    pub fn forget_inherited(&mut self) {
        self.inherited.clear();
    }

    /// The keys of the entries that have nothing left once `positions` are settled.
    pub fn emptied_by(&self, positions: &[Position]) -> Vec<String> {
        let mut settled: HashMap<&str, u128> = HashMap::new();
        for position in positions {
            *settled.entry(&position.key).or_default() |= position.bit();
        }
        let is_emptied = |key: &str, more: u128| self.by_key.get(key).is_some_and(|it| it.settled | more == it.all);
        settled.into_iter().filter(|(key, more)| is_emptied(key, *more)).map(|(key, _)| key.to_owned()).collect()
    }

    pub fn settle(&mut self, position: &Position) {
        let Some(bits) = self.by_key.get_mut(&position.key) else { return };
        self.bytes -= position.size;
        bits.settled |= position.bit();
        if bits.settled == bits.all {
            self.by_key.remove(&position.key);
        }
    }
}
