//! How many invocations an event source may have running.
//!
//! In the AWS-like mode it starts with five. While all of them are busy it adds 300 a minute, up to its maximum
//! concurrency, and it gives them up again when the queue is quiet. Otherwise it has all of them from the start.

use std::sync::Arc;

use tidings_domain::clock::{Clock, MINUTE, Millis, SECOND, duration};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{StackOptions, template::EventSource};

const SLOTS_AT_FIRST: usize = 5;
const TIME_FOR_A_SLOT: Millis = MINUTE / 300;
/// As long as one empty long poll.
const QUIET: Millis = 20 * SECOND;

pub(crate) struct Slots {
    free: Arc<Semaphore>,
    /// How many there are now, free or taken.
    count: usize,
    least: usize,
    most: usize,
    /// Time for which every slot was busy, and which has not yet earned another.
    saturated: Millis,
    last_taken: Millis,
    clock: Clock,
}

impl Slots {
    pub fn new(source: &EventSource, options: &StackOptions) -> Self {
        let clock = options.clock.clone();
        match options.aws_like.map(|mode| mode.concurrency.unwrap_or(source.max_concurrency)) {
            Some(most) => Self::between(SLOTS_AT_FIRST.min(most), most, clock),
            None => Self::between(options.concurrency, options.concurrency, clock),
        }
    }

    fn between(least: usize, most: usize, clock: Clock) -> Self {
        let free = Arc::new(Semaphore::new(least));
        Self { free, count: least, least, most, saturated: 0, last_taken: clock.now(), clock }
    }

    /// Waits for a slot. Dropping it frees it.
    pub async fn take(&mut self) -> Option<OwnedSemaphorePermit> {
        let slot = loop {
            let (began, freed) = (self.clock.now(), self.free.clone().acquire_owned());
            if self.count == self.most || self.free.available_permits() > 0 {
                break freed.await;
            }
            let freed = tokio::time::timeout(duration(TIME_FOR_A_SLOT - self.saturated), freed).await;
            self.scale_out(self.clock.now() - began);
            if let Ok(slot) = freed {
                break slot;
            }
        };
        self.last_taken = self.clock.now();
        slot.ok()
    }

    /// Gives up the spare slots, if the one last taken has had to wait long for messages.
    pub fn scale_in_if_quiet(&mut self) {
        if self.count > self.least && self.clock.now() - self.last_taken >= QUIET {
            self.count -= self.free.forget_permits(self.count - self.least);
        }
    }

    fn scale_out(&mut self, saturated: Millis) {
        let saturated = self.saturated + saturated.max(0);
        let earned = usize::try_from(saturated / TIME_FOR_A_SLOT).unwrap_or(usize::MAX).min(self.most - self.count);
        self.saturated = saturated % TIME_FOR_A_SLOT;
        self.count += earned;
        self.free.add_permits(earned);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saturated_source_gains_300_slots_a_minute_up_to_its_maximum() {
        let mut slots = Slots::between(5, 500, Clock::system());
        (0..600).for_each(|_| slots.scale_out(100));
        assert_eq!(slots.free.available_permits(), 305);
        slots.scale_out(MINUTE);
        assert_eq!(slots.free.available_permits(), 500);
    }

    #[test]
    fn a_quiet_source_goes_back_to_five() {
        let clock = Clock::system();
        let mut slots = Slots::between(5, 50, clock.clone());
        slots.scale_out(MINUTE);
        slots.scale_in_if_quiet();
        assert_eq!(slots.free.available_permits(), 50);
        clock.advance(duration(QUIET));
        slots.scale_in_if_quiet();
        assert_eq!(slots.free.available_permits(), 5);
    }
}
