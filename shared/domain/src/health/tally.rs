//! Tallies of calls. Each function instance keeps its own, and readers add them up.
//!
//! A [`Snapshot`] counts one instance's calls to one webhook in one hour, by URL. Health needs a finer grain than the
//! hour, so the calls of the last few minutes (the *health window*) are also counted in ten short *slots*.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::clock::{HOUR, Millis};
use crate::ids::EventId;

/// The health window is tallied in this many slots.
pub(super) const SLOTS: Millis = 10;

/// One call to a receiver.
#[derive(Clone, Debug)]
pub struct Call {
    /// When it ended.
    pub at: Millis,
    pub url: String,
    pub event: EventId,
    pub duration_ms: u64,
    /// Why it failed, if it did.
    pub failure: Option<String>,
}

/// What a call says of the receiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bearing {
    /// Whether it works.
    Receiver,
    /// That it turned one event down. This shows in its health, but holds back no automatic run.
    Refusal,
    /// Nothing: it refused a redelivery, or asked for a wait that was granted.
    StatisticsOnly,
}

/// The start of the hour that holds `instant`.
pub fn hour_of(instant: Millis) -> Millis {
    instant.saturating_sub(instant.rem_euclid(HOUR))
}

/// What one instance saw of one webhook in one hour. Its serialised form is stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Snapshot {
    pub(super) hour: Millis,
    pub(super) urls: BTreeMap<String, UrlTallies>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct UrlTallies {
    pub hour: Outcomes,
    /// The latest slots, by their start. In a stored snapshot the keys mean nothing.
    pub slots: BTreeMap<Millis, Outcomes>,
    #[serde(flatten)]
    pub latest: Latest,
}

/// A URL's latest success and failure, of whatever age.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Latest {
    pub success: Option<Millis>,
    pub failure: Option<LatestFailure>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LatestFailure {
    pub at: Millis,
    pub event: EventId,
    pub reason: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub refused: bool,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Outcomes {
    #[serde(default, rename = "s", skip_serializing_if = "Tally::is_empty")]
    pub successes: Tally,
    #[serde(default, rename = "f", skip_serializing_if = "Tally::is_empty")]
    pub failures: Tally,
    /// How many of the failures were refusals.
    #[serde(default, rename = "r", skip_serializing_if = "is_zero")]
    pub refusals: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// Stored as an array, to keep a snapshot within one write unit.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(from = "StoredTally", into = "StoredTally")]
pub(super) struct Tally {
    pub count: u64,
    pub total_ms: u64,
    pub min_ms: u64,
    pub max_ms: u64,
    pub last: Millis,
}

type StoredTally = (u64, u64, u64, u64, Millis);

impl Snapshot {
    /// Begins the hour that holds `now`. The latest success and failure of each of `urls` are carried over from
    /// `earlier`, so that a reader need not search the past for them.
    pub fn begin(now: Millis, urls: &[String], earlier: &[Snapshot]) -> Self {
        let carried = |url: &String| (url.clone(), UrlTallies { latest: latest(earlier, url), ..Default::default() });
        Self { hour: hour_of(now), urls: urls.iter().map(carried).collect() }
    }

    /// The start of its hour.
    pub fn hour(&self) -> Millis {
        self.hour
    }

    /// Gives each URL's tallies the key that `rename` makes of its present one. Tallies that end
    /// up under one key are added together.
    pub fn rename_urls(&mut self, rename: impl Fn(&str) -> String) {
        for (key, tallies) in std::mem::take(&mut self.urls) {
            let sum = self.urls.entry(rename(&key)).or_default();
            sum.hour.add(tallies.hour);
            sum.latest.merge(&tallies.latest);
            for (start, slot) in tallies.slots {
                sum.slots.entry(start).or_default().add(slot);
            }
        }
    }

    /// Counts a call that shows whether the receiver works.
    pub fn count(&mut self, call: Call, window: Millis) {
        self.count_as(call, Bearing::Receiver, window);
    }

    /// Counts a call, and forgets the slots that have left the health window.
    pub fn count_as(&mut self, call: Call, bearing: Bearing, window: Millis) {
        let Call { at, url, event, duration_ms, failure } = call;
        let refused = bearing == Bearing::Refusal;
        let one = Tally { count: 1, total_ms: duration_ms, min_ms: duration_ms, max_ms: duration_ms, last: at };
        let (outcome, latest) = match failure {
            None => (Outcomes { successes: one, ..Default::default() }, Latest { success: Some(at), failure: None }),
            Some(reason) => (
                Outcomes { failures: one, refusals: refused.into(), ..Default::default() },
                Latest { success: None, failure: Some(LatestFailure { at, event, reason, refused }) },
            ),
        };
        let width = (window / SLOTS).max(1);
        let tallies = self.urls.entry(url).or_default();
        tallies.hour.add(outcome);
        if bearing == Bearing::StatisticsOnly {
            return;
        }
        tallies.slots.entry(at - at.rem_euclid(width)).or_default().add(outcome);
        tallies.slots.retain(|start, _| start + width > at - window);
        tallies.latest.merge(&latest);
    }
}

pub(super) fn latest(snapshots: &[Snapshot], url: &str) -> Latest {
    let mut latest = Latest::default();
    for tallies in snapshots.iter().filter_map(|snapshot| snapshot.urls.get(url)) {
        latest.merge(&tallies.latest);
    }
    latest
}

/// The calls to `url` after `since`, to the precision of a slot.
pub(super) fn recent(snapshots: &[Snapshot], url: &str, since: Millis) -> Outcomes {
    let if_recent = |tally: Tally| if tally.last > since { tally } else { Tally::default() };
    let mut sum = Outcomes::default();
    for slot in snapshots.iter().filter_map(|snapshot| snapshot.urls.get(url)).flat_map(|url| url.slots.values()) {
        let (successes, failures) = (if_recent(slot.successes), if_recent(slot.failures));
        sum.add(Outcomes { successes, failures, refusals: slot.refusals.min(failures.count) });
    }
    sum
}

impl Latest {
    pub fn merge(&mut self, other: &Self) {
        self.success = self.success.max(other.success);
        if other.failed_at() >= self.failed_at() {
            self.failure.clone_from(&other.failure);
        }
    }

    pub fn failed_at(&self) -> Option<Millis> {
        self.failure.as_ref().map(|failure| failure.at)
    }
}

impl Outcomes {
    pub fn add(&mut self, other: Self) {
        self.successes = self.successes.plus(other.successes);
        self.failures = self.failures.plus(other.failures);
        self.refusals = self.refusals.saturating_add(other.refusals);
    }

    pub fn all(self) -> Tally {
        self.successes.plus(self.failures)
    }
}

impl Tally {
    fn is_empty(&self) -> bool {
        self.count == 0
    }

    fn plus(self, other: Self) -> Self {
        match (self.count, other.count) {
            (0, _) => other,
            (_, 0) => self,
            _ => Self {
                count: self.count.saturating_add(other.count),
                total_ms: self.total_ms.saturating_add(other.total_ms),
                min_ms: self.min_ms.min(other.min_ms),
                max_ms: self.max_ms.max(other.max_ms),
                last: self.last.max(other.last),
            },
        }
    }
}

impl From<StoredTally> for Tally {
    fn from((count, total_ms, min_ms, max_ms, last): StoredTally) -> Self {
        Self { count, total_ms, min_ms, max_ms, last }
    }
}

impl From<Tally> for StoredTally {
    fn from(tally: Tally) -> Self {
        (tally.count, tally.total_ms, tally.min_ms, tally.max_ms, tally.last)
    }
}
