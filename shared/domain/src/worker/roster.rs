//! Who works for a webhook.
//!
//! A worker holds a *lease*: a claim that lapses unless a heartbeat renews it, so a worker that dies is replaced. When
//! the limits allow more than one invocation can send, the worker asks for more workers. All then leave, and that
//! many come, each with a slot that stands for its share of the limits and of the backlog. The number never changes
//! while a lease is held, so the shares never overlap.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{HEARTBEAT, Share};
use crate::clock::Millis;
use crate::run::{LEASE, Lease};

/// For each backlog entry that is partly dealt with, by its key: a bit for each of its deliveries that is.
pub type Progress = BTreeMap<String, u128>;

/// A webhook's workers, and what one leaves for the next. Its serialised form is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Roster {
    workers: u32,
    /// Differs from `workers` while they are leaving to make way for this many.
    wanted: u32,
    /// By slot.
    leases: BTreeMap<u32, Lease>,
    /// When the latest call under `ratePerSecond` was due.
    pub last_call: Option<Millis>,
    /// The rate allows no call until about then, so a new delivery need not ask for a worker.
    resting_until: Millis,
    /// When a message that is already queued will bring a worker back.
    returns_at: Millis,
    /// When a worker last left.
    pub left_at: Option<Millis>,
    pub progress: Progress,
}

/// How a worker leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Departure {
    /// Nothing is left to do.
    Done,
    /// Nothing is due before about this instant, unless a new delivery comes.
    Until(Millis),
    /// The rate allows no call before about this instant, whatever comes.
    Resting(Millis),
    /// Work remains, and this many workers are to go on with it at once.
    HandOver { workers: u32 },
}

impl Departure {
    /// The same, but coming back by `latest`.
    pub fn no_later_than(self, latest: Millis) -> Self {
        match self {
            Self::Until(instant) => Self::Until(instant.min(latest)),
            Self::Resting(instant) => Self::Resting(instant.min(latest)),
            Self::Done | Self::HandOver { .. } => self,
        }
    }
}

impl Default for Roster {
    fn default() -> Self {
        let (leases, last_call, resting_until, returns_at, left_at, progress) = Default::default();
        Self { workers: 1, wanted: 1, leases, last_call, resting_until, returns_at, left_at, progress }
    }
}

impl Roster {
    /// The share that a new worker would get, if there is room for one.
    pub fn vacancy(&self, now: Millis) -> Option<Share> {
        let is_held = |slot: &u32| self.leases.get(slot).is_some_and(|lease| lease.until > now);
        if self.is_regrouping() {
            return (!self.leases.keys().any(is_held)).then_some(Share { slot: 0, workers: self.wanted });
        }
        (0..self.workers).find(|slot| !is_held(slot)).map(|slot| Share { slot, workers: self.workers })
    }

    /// Whether whoever added a delivery to the backlog must ask for a worker.
    pub fn needs_nudge(&self, now: Millis) -> bool {
        now >= self.resting_until && self.vacancy(now).is_some()
    }

    /// Whether the worker has left, and is to come back later.
    pub fn is_away(&self, now: Millis) -> bool {
        self.returns_at > now && self.vacancy(now).is_some()
    }

    /// Gives `lease` the vacancy, if there is one.
    pub fn join(&mut self, lease: Lease, now: Millis) -> Option<Share> {
        let share = self.vacancy(now)?;
        // A worker that died may have made calls after the last heartbeat that recorded one.
        let lapsed = self.leases.values().map(|lease| lease.until).filter(|until| *until <= now).max();
        self.last_call = self.last_call.max(lapsed.map(|until| until - LEASE + 5 * HEARTBEAT));
        self.leases.retain(|_, lease| lease.until > now);
        self.leases.insert(share.slot, lease);
        (self.workers, self.resting_until) = (share.workers, 0);
        Some(share)
    }

    /// The share that `worker` holds. A lapsed lease still counts until another worker joins.
    pub fn share_of(&self, worker: &str) -> Option<Share> {
        let (slot, _) = self.leases.iter().find(|(_, lease)| lease.worker == worker)?;
        Some(Share { slot: *slot, workers: self.workers })
    }

    /// Extends the lease of a worker that still holds one.
    pub fn renew(&mut self, renewed: &Lease) {
        self.leases.values_mut().filter(|lease| lease.worker == renewed.worker).for_each(|it| it.until = renewed.until);
    }

    /// When the last of the present leases lapses.
    pub fn held_until(&self) -> Option<Millis> {
        self.leases.values().map(|lease| lease.until).max()
    }

    /// Whether every worker must leave, to make way for another number of them.
    pub fn is_regrouping(&self) -> bool {
        self.wanted != self.workers
    }

    /// Asks every worker to make way for this many, unless another number was asked for first.
    pub fn regroup(&mut self, workers: u32) {
        if !self.is_regrouping() {
            self.wanted = workers.max(1);
        }
    }

    /// Ends the lease of `worker`. Gives the instant for which it must queue a nudge, if it must.
    pub fn leave(&mut self, worker: &str, departure: Departure, now: Millis) -> Option<Millis> {
        self.leases.retain(|_, lease| lease.worker != worker);
        self.left_at = Some(now);
        let back_at = match departure {
            Departure::Done => return None,
            Departure::HandOver { workers } => {
                self.regroup(workers);
                return Some(now);
            }
            Departure::Until(instant) => instant,
            Departure::Resting(instant) => {
                self.resting_until = instant;
                instant
            }
        };
        // Otherwise every visit in between would start a chain of nudges of its own.
        if (now + 1..=back_at).contains(&self.returns_at) {
            return None;
        }
        self.returns_at = back_at;
        Some(back_at)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn join(roster: &mut Roster, worker: &str, now: Millis) -> Option<(u32, u32)> {
        let share = roster.join(Lease { worker: worker.into(), until: now + LEASE }, now)?;
        Some((share.slot, share.workers))
    }

    #[test]
    fn a_second_worker_joins_only_once_the_first_has_left_or_lapsed() {
        let mut roster = Roster::default();
        assert_eq!(join(&mut roster, "a", 0), Some((0, 1)));
        assert_eq!(join(&mut roster, "b", LEASE - 1), None);
        assert_eq!(join(&mut roster, "b", LEASE), Some((0, 1)));
        assert_eq!((roster.share_of("a"), roster.last_call), (None, Some(5 * HEARTBEAT)));
        roster.leave("b", Departure::Done, LEASE);
        assert!(roster.needs_nudge(LEASE));
    }

    #[test]
    fn the_number_of_workers_changes_only_while_no_lease_is_held() {
        let mut roster = Roster::default();
        join(&mut roster, "a", 0);
        assert_eq!(roster.leave("a", Departure::HandOver { workers: 2 }, 0), Some(0));
        assert_eq!(["b", "c", "d"].map(|worker| join(&mut roster, worker, 0)), [Some((0, 2)), Some((1, 2)), None]);

        roster.leave("b", Departure::HandOver { workers: 1 }, 0);
        assert_eq!(join(&mut roster, "e", 0), None);
        roster.leave("c", Departure::HandOver { workers: 4 }, 0);
        assert_eq!(join(&mut roster, "e", 0), Some((0, 1)));
    }

    #[test]
    fn a_return_is_queued_once_and_only_a_rest_spares_writers_their_nudge() {
        let mut roster = Roster::default();
        assert_eq!(roster.leave("a", Departure::Until(100), 0), Some(100));
        assert!(roster.needs_nudge(0));
        assert_eq!(roster.leave("b", Departure::Resting(100), 0), None);
        assert!(!roster.needs_nudge(99) && roster.needs_nudge(100));
        assert_eq!(roster.leave("c", Departure::Until(50), 0), Some(50));
        assert_eq!(roster.leave("d", Departure::Until(200), 50), Some(200));
    }
}
