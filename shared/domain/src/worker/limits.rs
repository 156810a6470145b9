//! A webhook's limits, and each worker's part of them when one worker is not enough.

use crate::webhook::Webhook;

/// Each worker needs a shard of the backlog to itself, and there are this many.
const MOST_WORKERS: u32 = 8;
/// One worker can always reach this rate, even if every call takes the longest timeout.
const RATE_OF_ANY_WORKER: f64 = 10.0;

/// How fast a receiver may be called. `None` is no limit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Limits {
    /// The most calls a second.
    pub rate: Option<f64>,
    /// The most calls open at once.
    pub concurrency: Option<u32>,
}

/// One worker's place among a webhook's workers. Nearly always there is only one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share {
    /// From 0. The worker in slot 0 also serves the run.
    pub slot: u32,
    pub workers: u32,
}

impl Share {
    /// The share of a worker that is alone.
    pub const WHOLE: Self = Self { slot: 0, workers: 1 };

    /// Whether this worker serves the backlog's shard with this number.
    pub fn owns(self, shard: u32) -> bool {
        shard.checked_rem(self.workers) == Some(self.slot)
    }
}

impl Webhook {
    pub fn limits(&self) -> Limits {
        Limits { rate: self.delivery.rate_per_second, concurrency: self.delivery.max_concurrency }
    }

    /// Whether its deliveries go through its backlog and its worker, rather than to the senders.
    pub fn has_backlog(&self) -> bool {
        self.limits() != Limits::default() || self.delivery.order_by.is_some()
    }

    /// The most workers that can be of use. Order is kept in one worker's memory.
    pub fn most_workers(&self) -> u32 {
        if self.delivery.order_by.is_some() { 1 } else { self.limits().most_workers() }
    }

    /// Why its deliveries become dead letters without a call, if they do.
    pub fn stop_reason(&self) -> Option<&'static str> {
        if !self.notification.enabled {
            Some("disabled: the webhook was disabled while the delivery waited")
        } else if self.delivery.paused {
            Some("paused: the webhook is paused")
        } else {
            None
        }
    }
}

impl Limits {
    /// One worker's part. The parts of all slots add up to the whole.
    pub fn of(self, Share { slot, workers }: Share) -> Self {
        let workers = workers.max(1);
        Self {
            rate: self.rate.map(|rate| rate / f64::from(workers)),
            concurrency: self.concurrency.map(|most| most / workers + u32::from(slot < most % workers)),
        }
    }

    /// The most workers that can be of use under these limits.
    fn most_workers(self) -> u32 {
        let by_rate = self.rate.map(|rate| (rate / RATE_OF_ANY_WORKER) as u32);
        by_rate.into_iter().chain(self.concurrency).min().unwrap_or(1).clamp(1, MOST_WORKERS)
    }

    /// About how many calls these limits let start in a quarter of a second, which is how far to read ahead.
    pub fn read_ahead(self) -> usize {
        let by_rate = self.rate.map(|rate| (rate / 4.0) as usize);
        // A quick receiver answers several times in that span.
        let by_concurrency = self.concurrency.map(|most| most as usize * 20);
        by_rate.into_iter().chain(by_concurrency).min().unwrap_or(usize::MAX).clamp(1, 500)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_add_up_to_the_limits_and_cover_each_shard_once() {
        let limits = Limits { rate: Some(1000.0), concurrency: Some(13) };
        for workers in 1..=limits.most_workers() {
            let shares = || (0..workers).map(|slot| Share { slot, workers });
            let rate: f64 = shares().filter_map(|share| limits.of(share).rate).sum();
            assert!((rate - 1000.0).abs() < 1e-9);
            assert_eq!(shares().filter_map(|share| limits.of(share).concurrency).sum::<u32>(), 13);
            assert!((0..MOST_WORKERS).all(|shard| shares().filter(|share| share.owns(shard)).count() == 1));
        }
    }

    #[test]
    fn no_worker_is_added_that_could_not_call() {
        assert_eq!(Limits { rate: Some(5.0), concurrency: None }.most_workers(), 1);
        assert_eq!(Limits { rate: Some(1e6), concurrency: Some(3) }.most_workers(), 3);
        assert_eq!(Limits::default().most_workers(), 1);
    }
}
