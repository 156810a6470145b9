//! A webhook's health and statistics, worked out from tallies of its calls.

mod announcement;
mod compact;
mod stats;
mod status;
mod tally;

pub use announcement::{announcement, is_about};
pub use stats::{FailedCall, HourOfCalls, Latency, Stats, UrlStats};
pub use status::{Health, Status};
pub use tally::{Bearing, Call, Snapshot, hour_of};

#[expect(deprecated)]
pub use crate::deprecated::HealthFailure as Failure;
