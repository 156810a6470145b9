//! The events of every benchmark, and the publisher that sends them.

use std::collections::HashMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures::{StreamExt, TryStreamExt, stream};
use reqwest::Method;
use tidings_domain::clock::{Clock, Millis};
use uuid::Uuid;

use crate::api::{Api, EVENTS};

/// The values of `data.account`.
const ACCOUNTS: usize = 1000;
const NUMBER_FIELD: &str = "\"sequence\":";

/// A sign-in event of about 1 KB. Nearly half of it is random, so it compresses as poorly as real ones do.
pub fn event(tenant: &str, number: usize) -> String {
    event_at(Clock::system().now(), tenant, number)
}

/// The same, with this `time`.
pub fn event_at(time: Millis, tenant: &str, number: usize) -> String {
    let (id, trace) = (Uuid::new_v4(), Uuid::new_v4());
    let grants = (0..11).map(|_| format!("\"{}\"", Uuid::new_v4())).collect::<Vec<_>>().join(",");
    format!(
        concat!(
            r#"{{"id":"{}","time":{},"event_type":"authentication","tenantid":"{}","trace":"{}","#,
            r#""origin":{{"address":"198.51.100.24","country":"NO","city":"Bergen","position":[60.39,5.32]}},"#,
            r#""data":{{{}{},"subtype":"user_password","result":"success","account":"account-{}@example.org","#,
            r#""directory":"employees","application":"Expense reports","factors":["password","one-time code"],"#,
            r#""agent":"Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:143.0) Gecko/20100101 Firefox/143.0","#,
            r#""grants":[{}]}}}}"#,
        ),
        id,
        time,
        tenant,
        trace,
        NUMBER_FIELD,
        number,
        number % ACCOUNTS,
        grants
    )
}

/// The number that [`event`] put in.
pub fn number_of(body: &[u8]) -> Option<usize> {
    str::from_utf8(body).ok()?.split_once(NUMBER_FIELD)?.1.split(',').next()?.parse().ok()
}

/// A request's body: JSON Lines.
pub fn body(tenant: &str, numbers: Range<usize>) -> String {
    body_at(Clock::system().now(), tenant, numbers)
}

fn body_at(time: Millis, tenant: &str, numbers: Range<usize>) -> String {
    numbers.map(|number| event_at(time, tenant, number)).collect::<Vec<_>>().join("\n")
}

/// How events are published.
#[derive(Clone, Copy)]
pub struct Pace {
    /// The events in a request.
    pub batch: usize,
    pub in_flight: usize,
    pub per_second: Option<u32>,
    /// Where events are posted, with any query.
    pub path: &'static str,
    /// How far the events' times are ahead of the system's clock.
    pub ahead: Millis,
}

impl Pace {
    pub const SINGLY: Self = Self { batch: 1, in_flight: 32, per_second: None, path: EVENTS, ahead: 0 };
    pub const BATCHED: Self = Self { batch: 100, ..Self::SINGLY };
    pub const UNSTORED: Self = Self { path: "/v1.0/events?store=failures", ..Self::BATCHED };

    /// Publishes the events with these numbers, and gives the time at which each was sent.
    pub async fn publish(self, api: &Api, tenant: &str, numbers: Range<usize>) -> Result<HashMap<usize, Instant>> {
        let began = tokio::time::Instant::now();
        let request = async |first: usize| {
            if let Some(rate) = self.per_second {
                tokio::time::sleep_until(began + Duration::from_secs((first - numbers.start) as u64) / rate).await;
            }
            let (these, sent) = (first..numbers.end.min(first + self.batch), Instant::now());
            let body = body_at(Clock::system().now() + self.ahead, tenant, these.clone());
            api.send(Method::POST, self.path, body).await?;
            anyhow::Ok(these.map(|number| (number, sent)).collect::<Vec<_>>())
        };
        let requests = stream::iter(numbers.clone().step_by(self.batch)).map(request).buffer_unordered(self.in_flight);
        Ok(requests.try_concat().await?.into_iter().collect())
    }
}

/// The value below which `share` of the ascending `values` lie.
pub fn quantile(values: &[f64], share: f64) -> f64 {
    values.get((values.len().saturating_sub(1) as f64 * share).round() as usize).copied().unwrap_or(f64::NAN)
}
