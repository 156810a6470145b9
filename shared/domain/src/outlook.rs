//! Whether an automatic run is due for a webhook that has dead letters, and if not, why.
//!
//! The tick starts runs by this, and the console and the command line explain by it, so the two cannot disagree.

use crate::clock::{MINUTE, Millis};
use crate::health::{Health, Status};
use crate::run::Run;
use crate::webhook::Webhook;

/// What will become of a webhook's dead letters if nobody acts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outlook {
    /// A run is redelivering them.
    Running,
    /// The next tick starts a run. A probe is such a run too: it begins with one call, and ends if that fails.
    Due,
    /// The flush interval ends at this instant.
    NotBefore(Millis),
    /// No run starts until calls show that the receiver works. This is its health now.
    AwaitsHealth(Status),
    AutomaticRunsOff,
    Paused,
    Disabled,
}

impl Outlook {
    /// `last` is the webhook's current or last run.
    pub fn of(webhook: &Webhook, health: &Health, last: Option<&Run>, now: Millis) -> Self {
        let policy = &webhook.notification.deadletters;
        let interval = Millis::from(policy.flush_interval_mins) * MINUTE;
        let interval_ends = last.and_then(|run| run.last_automatic).map(|began| began + interval);
        // Under `orderBy` new events wait behind the letters, so no call would ever show that the receiver is back.
        let probes = policy.probe_when_down || webhook.delivery.order_by.is_some();
        if last.is_some_and(|run| run.is_running(now)) {
            Self::Running
        } else if webhook.delivery.paused {
            Self::Paused
        } else if !webhook.notification.enabled {
            Self::Disabled
        } else if !policy.auto_flush_enabled {
            Self::AutomaticRunsOff
        } else if !(health.takes_deliveries || probes) {
            Self::AwaitsHealth(health.status)
        } else {
            interval_ends.filter(|instant| *instant > now).map_or(Self::Due, Self::NotBefore)
        }
    }
}
