//! Counts and latencies of a webhook's calls.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::tally::{Latest, Outcomes, Snapshot, Tally, hour_of, latest, recent};
use crate::clock::{HOUR, Millis, rfc3339};
use crate::ids::{EventId, WebhookId};

/// A webhook's calls in one hour and in the 24 hours that end with it. Latencies are in milliseconds.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Stats {
    pub id: WebhookId,
    /// The start of the hour.
    #[schema(format = DateTime)]
    pub date: String,
    /// The hour's mean latency.
    pub hourly_average: u64,
    pub min: u64,
    pub max: u64,
    pub total_calls_last_24_hours: u64,
    #[schema(format = DateTime, required)]
    pub last_success: Option<String>,
    #[schema(required)]
    pub last_failure: Option<FailedCall>,
    pub urls: BTreeMap<String, UrlStats>,
    /// The 24 hours, oldest first.
    pub hours: Vec<HourOfCalls>,
}

/// A failed call.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct FailedCall {
    /// The event's id.
    pub id: EventId,
    pub message: String,
    pub url: String,
    #[schema(format = DateTime)]
    pub date: String,
}

/// The calls to one URL.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct UrlStats {
    /// In the hour.
    pub latency: Latency,
    /// In the health window.
    #[serde(rename = "5minLatency")]
    pub window_latency: Latency,
    pub day_latency: Latency,
    #[schema(format = DateTime, required)]
    pub last_success: Option<String>,
    #[schema(format = DateTime, required)]
    pub last_failure: Option<String>,
    /// The call that `last_failure` dates. Only IBM's shape of the statistics shows it.
    #[serde(skip)]
    pub last_failed_call: Option<FailedCall>,
}

/// How long some calls took.
#[derive(Clone, Copy, Debug, Serialize, utoipa::ToSchema)]
pub struct Latency {
    pub average: u64,
    pub count: u64,
    pub min: u64,
    pub max: u64,
    pub total: u64,
}

/// The calls of one hour.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct HourOfCalls {
    /// The start of the hour.
    #[schema(format = DateTime)]
    pub date: String,
    pub successes: u64,
    pub failures: u64,
}

impl Stats {
    /// The start of the first of the 24 hours that end with the one holding `at`.
    pub fn first_hour(at: Millis) -> Millis {
        hour_of(at).saturating_sub(23 * HOUR)
    }

    /// The statistics as of `at`. URLs that were replaced are shown while the 24 hours hold a call to them.
    pub fn of(id: WebhookId, configured: &[String], snapshots: &[Snapshot], at: Millis, window: Millis) -> Self {
        let (first, last) = (Self::first_hour(at), hour_of(at));
        let called = snapshots.iter().filter(|snapshot| snapshot.hour >= first).flat_map(|snapshot| &snapshot.urls);
        let called = called.filter(|(_, tallies)| tallies.hour.all().count > 0).map(|(url, _)| url);
        let urls: BTreeSet<&String> = configured.iter().chain(called).collect();
        let latest: Vec<_> = urls.into_iter().map(|url| (url, latest(snapshots, url))).collect();
        let failed_last = latest.iter().max_by_key(|(_, latest)| latest.failed_at());
        let failed_call = |url: &String, last: &Latest| {
            let call = last.failure.as_ref()?;
            let (id, message) = (call.event.clone(), call.reason.clone());
            Some(FailedCall { id, message, url: url.clone(), date: rfc3339(call.at) })
        };
        let of_url = |url: &String, latest: &Latest| UrlStats {
            latency: sum(snapshots, last, last, Some(url)).all().into(),
            window_latency: recent(snapshots, url, at.saturating_sub(window)).all().into(),
            day_latency: sum(snapshots, first, last, Some(url)).all().into(),
            last_success: latest.success.map(rfc3339),
            last_failure: latest.failed_at().map(rfc3339),
            last_failed_call: failed_call(url, latest),
        };
        let of_hour = |start: Millis| {
            let calls = sum(snapshots, start, start, None);
            HourOfCalls { date: rfc3339(start), successes: calls.successes.count, failures: calls.failures.count }
        };
        let hour = Latency::from(sum(snapshots, last, last, None).all());
        Self {
            id,
            date: rfc3339(last),
            hourly_average: hour.average,
            min: hour.min,
            max: hour.max,
            total_calls_last_24_hours: sum(snapshots, first, last, None).all().count,
            last_success: latest.iter().filter_map(|(_, latest)| latest.success).max().map(rfc3339),
            last_failure: failed_last.and_then(|(url, latest)| failed_call(url, latest)),
            urls: latest.iter().map(|(url, latest)| ((*url).clone(), of_url(url, latest))).collect(),
            hours: (0..24).map(|index| of_hour(first.saturating_add(index * HOUR))).collect(),
        }
    }
}

fn sum(snapshots: &[Snapshot], first_hour: Millis, last_hour: Millis, only: Option<&String>) -> Outcomes {
    let in_range = snapshots.iter().filter(|snapshot| (first_hour..=last_hour).contains(&snapshot.hour));
    let mut sum = Outcomes::default();
    for (url, tallies) in in_range.flat_map(|snapshot| &snapshot.urls) {
        if only.is_none_or(|only| only == url) {
            sum.add(tallies.hour);
        }
    }
    sum
}

impl From<Tally> for Latency {
    fn from(tally: Tally) -> Self {
        let average = tally.total_ms.checked_div(tally.count).unwrap_or(0);
        Self { average, count: tally.count, min: tally.min_ms, max: tally.max_ms, total: tally.total_ms }
    }
}
