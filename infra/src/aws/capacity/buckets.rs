//! What each partition key has left of its units for this second.

use std::collections::HashMap;

use tidings_domain::clock::{Millis, SECOND};

use super::charges::{Access, Charge, Partition};
use crate::AwsLike;

/// A token bucket for each key, which holds one second's units. A call is let through while any are left, and may
/// leave a debt, since what a read costs is known only afterwards.
pub(super) struct Buckets {
    mode: AwsLike,
    /// When each bucket will be full again, in milliseconds. An absent one is full.
    full_at: HashMap<Partition, f64>,
    swept: Millis,
}

impl Buckets {
    pub fn new(mode: AwsLike) -> Self {
        Self { mode, full_at: HashMap::new(), swept: 0 }
    }

    pub fn has_units(&self, partition: &Partition, now: Millis) -> bool {
        self.full_at.get(partition).is_none_or(|full_at| *full_at < (now + SECOND) as f64)
    }

    pub fn take(&mut self, Charge { partition, units }: Charge, now: Millis) {
        if now - self.swept > SECOND {
            self.full_at.retain(|_, full_at| *full_at > now as f64);
            self.swept = now;
        }
        let per_second = match partition.access {
            Access::Read => self.mode.read_units_per_key,
            Access::Write => self.mode.write_units_per_key,
        };
        let full_at = self.full_at.entry(partition).or_default();
        *full_at = full_at.max(now as f64) + units * SECOND as f64 / f64::from(per_second);
    }
}
