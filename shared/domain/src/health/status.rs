//! The one word that sums up a webhook's recent calls.

use serde::{Deserialize, Serialize};

use super::tally::{Latest, Outcomes, Snapshot, latest, recent};
use crate::clock::{DAY, Millis, rfc3339};

/// A URL that has not been called for this long says nothing about health.
const MEMORY: Millis = 7 * DAY;

/// How a webhook's calls are going.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = HealthStatus)]
pub enum Status {
    /// No call in 7 days.
    NoData,
    /// The latest call to every URL failed.
    Down,
    /// Some URLs are failing and others are not.
    Marginal,
    /// Calls succeed again, but over 1% of those in the health window failed.
    Recovered,
    /// Calls succeed, and at most 1% of those in the health window failed.
    Good,
}

/// A webhook's health.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Health {
    pub status: Status,
    #[schema(format = DateTime, required)]
    pub last_success: Option<String>,
    #[schema(format = DateTime, required)]
    pub last_failure: Option<String>,
    /// Why the last failure happened.
    #[serde(skip)]
    pub reason: Option<String>,
    /// The URLs whose latest call failed, the longest ago first.
    #[serde(skip)]
    pub failing_urls: Vec<String>,
    /// Whether some URL is good, refused events aside. It is always so when the status is good.
    #[serde(skip)]
    pub takes_deliveries: bool,
}

impl Health {
    /// Judges the URLs that the webhook has now: one that was replaced no longer counts.
    pub fn of(urls: &[String], snapshots: &[Snapshot], now: Millis, window: Millis) -> Self {
        let (mut overall, mut in_window) = (Latest::default(), Outcomes::default());
        let (mut failing_urls, mut any_working, mut takes_deliveries) = (Vec::new(), false, false);
        for url in urls {
            let latest = latest(snapshots, url);
            overall.merge(&latest);
            let recent = recent(snapshots, url, now - window);
            in_window.add(recent);
            takes_deliveries |= is_good_but_for_refusals(&latest, recent, now);
            match latest.success.max(latest.failed_at()) {
                Some(last_call) if last_call <= now - MEMORY => {}
                Some(_) if latest.failed_at() > latest.success => failing_urls.push((latest.failed_at(), url.clone())),
                Some(_) => any_working = true,
                None => {}
            }
        }
        let status = match (any_working, failing_urls.is_empty()) {
            (false, true) => Status::NoData,
            (false, false) => Status::Down,
            (true, false) => Status::Marginal,
            (true, true) if in_window.failures.count.saturating_mul(100) > in_window.all().count => Status::Recovered,
            (true, true) => Status::Good,
        };
        failing_urls.sort();
        Self {
            status,
            takes_deliveries: takes_deliveries || status == Status::Good,
            last_success: overall.success.map(rfc3339),
            last_failure: overall.failed_at().map(rfc3339),
            reason: overall.failure.map(|failure| failure.reason),
            failing_urls: failing_urls.into_iter().map(|(_, url)| url).collect(),
        }
    }
}

fn is_good_but_for_refusals(latest: &Latest, recent: Outcomes, now: Millis) -> bool {
    let works = match &latest.failure {
        // A receiver that refuses everything, as one does after a wrong change, is not taken to work.
        Some(failure) if Some(failure.at) > latest.success => failure.refused && recent.successes.count > 0,
        _ => latest.success.is_some_and(|at| at > now - MEMORY),
    };
    works && recent.failures.count.saturating_sub(recent.refusals).saturating_mul(100) <= recent.all().count
}

impl Status {
    /// The name that users see.
    pub fn name(self) -> &'static str {
        match self {
            Self::NoData => "no-data",
            Self::Down => "down",
            Self::Marginal => "marginal",
            Self::Recovered => "recovered",
            Self::Good => "good",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::{HOUR, MINUTE};
    use crate::health::Call;
    use crate::ids::EventId;

    const WINDOW: Millis = 5 * MINUTE;
    const START: Millis = 1_000 * DAY;

    /// Each call is tallied by an instance of its own, and read back from the stored form.
    fn status(calls: &[(&str, bool)], later: Millis) -> Status {
        let urls = ["a".to_string(), "b".to_string()];
        let snapshot = |(at, (url, succeeded)): (Millis, &(&str, bool))| {
            let mut snapshot = Snapshot::begin(at, &urls, &[]);
            let failure = (!succeeded).then(|| "refused".into());
            snapshot
                .count(Call { at, url: url.to_string(), event: EventId::generate(), duration_ms: 1, failure }, WINDOW);
            serde_json::from_str(&serde_json::to_string(&snapshot).unwrap()).unwrap()
        };
        let snapshots: Vec<Snapshot> = (START..).zip(calls).map(snapshot).collect();
        Health::of(&urls, &snapshots, START + calls.len() as Millis + later, WINDOW).status
    }

    #[test]
    fn the_latest_call_to_each_url_decides() {
        assert_eq!(status(&[], 0), Status::NoData);
        assert_eq!(status(&[("a", true)], 0), Status::Good);
        assert_eq!(status(&[("a", true), ("a", false)], 0), Status::Down);
        assert_eq!(status(&[("a", false), ("b", true)], 0), Status::Marginal);
        assert_eq!(status(&[("a", false), ("a", true)], 0), Status::Recovered);
        assert_eq!(status(&[("replaced", false), ("a", true)], 0), Status::Good);
    }

    #[test]
    fn failures_leave_the_window_and_calls_are_forgotten_after_a_week() {
        assert_eq!(status(&[("a", false), ("a", true)], WINDOW), Status::Good);
        assert_eq!(status(&[("a", false)], 7 * DAY - HOUR), Status::Down);
        assert_eq!(status(&[("a", false)], 7 * DAY), Status::NoData);
    }

    #[test]
    fn one_failure_in_a_hundred_is_good() {
        let after = |successes| [vec![("a", false)], vec![("a", true); successes]].concat();
        assert_eq!(status(&after(98), 0), Status::Recovered);
        assert_eq!(status(&after(99), 0), Status::Good);
    }
}
