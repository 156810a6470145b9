//! How version 1 kept `ratePerSecond`: each delivery reserved a turn. Tidings now uses [`crate::worker`].

#![allow(deprecated, reason = "the module is deprecated as a whole")]

use serde::{Deserialize, Serialize};

use crate::clock::{HOUR, Millis, SECOND};

/// A delivery that would wait longer than this becomes a dead letter.
pub const LONGEST_WAIT: Millis = 2 * HOUR;
/// A shorter wait is spent in the sender, a longer one in the queue.
const LONGEST_SLEEP: Millis = 2 * SECOND;
/// Waiting deliveries come back this often, so that they notice a changed rate.
const LONGEST_DELAY: Millis = 300 * SECOND;
/// Turns missed by more than this are given up: taking them all at once would be a burst.
const GRACE: Millis = SECOND / 2;

/// The instant at which a delivery may be attempted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Turn {
    pub at: Millis,
    /// The rate under which it was given out, as the microseconds between turns.
    pub gap: i64,
}

/// How to wait for a turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// Sleep until the turn.
    Here,
    /// Queue the delivery again, with this delay.
    InQueue(Millis),
    /// Record a dead letter.
    TooLong,
}

/// The microseconds between turns at `rate` a second.
pub fn gap(rate: f64) -> i64 {
    (1e6 / rate).clamp(1.0, 1e15).round() as i64
}

impl Turn {
    /// Whether the turn can still be taken at the rate whose gap is `gap`.
    pub fn holds(&self, gap: i64, now: Millis) -> bool {
        self.gap == gap && now <= self.at.saturating_add(GRACE)
    }

    /// How a delivery that has waited `since` then should go on waiting.
    pub fn wait(&self, since: Millis, now: Millis) -> Wait {
        let remaining = self.at.saturating_sub(now);
        if remaining <= LONGEST_SLEEP {
            Wait::Here
        } else if self.at.saturating_sub(since) > LONGEST_WAIT {
            Wait::TooLong
        } else {
            // Back a second early, since the queue is not punctual.
            Wait::InQueue((remaining - SECOND).min(LONGEST_DELAY))
        }
    }
}
