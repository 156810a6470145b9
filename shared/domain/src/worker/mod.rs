//! The rules of a webhook's *worker*, as pure state.
//!
//! A webhook with `ratePerSecond`, `maxConcurrency` or `orderBy` is not served by the senders, which cannot see each
//! other's calls. Its deliveries wait in a stored *backlog*, and one invocation at a time, the worker, makes all its calls:
//! those for the backlog and those of a run. So the limits are kept in one process's memory, by the [`Scheduler`]. The
//! [`Roster`] is the stored record that says who the worker is, and what it leaves for the next.

mod limits;
mod roster;
mod scheduler;
mod window;

pub use limits::{Limits, Share};
pub use roster::{Departure, Progress, Roster};
pub use scheduler::{Decision, Demand, Scheduler, Source};
pub use window::{Redelivery, RunWindow, Verdict};

use crate::clock::{HOUR, Millis, SECOND};

/// A delivery that has waited this long in a backlog becomes a dead letter, where an alarm shows it.
pub const LONGEST_WAIT: Millis = 2 * HOUR;
/// How often a worker renews its leases, and looks for changed settings and a cancelled run.
pub const HEARTBEAT: Millis = SECOND;
/// A worker sleeps through a wait up to this long. For a longer one it leaves, since a sleeping function is billed.
const LONGEST_SLEEP: Millis = 10 * SECOND;
/// A worker that left comes back this much before its next call, since a queue is not punctual.
const RETURN_MARGIN: Millis = 5 * SECOND;

/// When to come back for a call that is due at `call_at`, or `None` if it is too near to leave for.
pub fn return_time(call_at: Millis, now: Millis) -> Option<Millis> {
    (call_at > now + LONGEST_SLEEP).then(|| call_at - RETURN_MARGIN)
}
