//! How a webhook's calls are going: a test call, health, and the attempt log.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use reqwest::Method;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::model::{Health, Webhook};
use super::show::suggest_flush;
use crate::client::{self, Client, Pages};
use crate::moment::Moment;
use crate::terminal::{Format, Limit, Listing, Text, counted, field, hint, json, mark, say, shortened};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct TestReport {
    status_code: Option<u16>,
    call_duration_ms: u64,
    response_body: Option<Text>,
    error: Option<Text>,
}

pub async fn test(client: &Client, webhook: &Webhook, format: Format) -> Result<()> {
    let answer: Box<RawValue> = client.request(Method::POST, &webhook.path(&["test"])).read().await?;
    let report: TestReport = client::parse(answer.get())?;
    let error = report.error.filter(|error| !error.raw().is_empty());
    if format == Format::Json {
        json::print(&answer)?;
    } else if let Some(status) = report.status_code.filter(|status| *status > 0) {
        say!("{} {} answered {status} in {} ms", mark(error.is_none()), webhook.name, report.call_duration_ms);
        if let Some(body) = report.response_body.filter(|body| !body.raw().trim().is_empty()) {
            say!("  {}", shortened(body.raw().trim(), 1000));
        }
    }
    match error {
        Some(error) => bail!("the test event was not delivered: {error}"),
        None => Ok(()),
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Stats {
    last_failure: Option<LastFailure>,
    hours: Vec<Hour>,
    urls: BTreeMap<String, UrlStats>,
}

#[derive(Deserialize)]
struct LastFailure {
    id: Text,
    message: Text,
}

#[derive(Deserialize)]
struct Hour {
    successes: u64,
    failures: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct UrlStats {
    day_latency: Latency,
}

#[derive(Deserialize)]
struct Latency {
    count: u64,
    average: f64,
    max: f64,
}

pub async fn health(client: &Client, webhook: &Webhook, format: Format) -> Result<()> {
    let (mut health, stats, letters) = tokio::try_join!(
        client.get(&webhook.path(&["health"])).read::<BTreeMap<String, Box<RawValue>>>(),
        client.get(&webhook.path(&["stats"])).read::<Box<RawValue>>(),
        webhook.dead_letters(client),
    )?;
    if format == Format::Json {
        health.insert("deadLetters".to_owned(), serde_json::value::to_raw_value(&letters.count)?);
        health.insert("stats".to_owned(), stats);
        return json::print(&health);
    }
    let health: Health = client::parse(&serde_json::to_string(&health)?)?;
    let stats: Stats = client::parse(stats.get())?;
    let when = |moment: &Option<Moment>| moment.as_ref().map_or_else(|| "never".to_owned(), Moment::with_age);
    field("Health", format!("{health}: {}", health.meaning()));
    field("State", webhook.state());
    field("Last success", when(&health.last_success));
    field("Last failure", when(&health.last_failure));
    if let Some(failure) = &stats.last_failure {
        field("", format!("{} (event {})", failure.message, failure.id));
    }
    let failures: u64 = stats.hours.iter().map(|hour| hour.failures).sum();
    let calls = failures + stats.hours.iter().map(|hour| hour.successes).sum::<u64>();
    field("Last 24 hours", format!("{}, {}", counted(calls, "call"), counted(failures, "failure")));
    for (url, UrlStats { day_latency: Latency { count, average, max } }) in &stats.urls {
        if *count > 0 {
            field("Latency", format!("{average} ms on average, {max} ms at most, at {}", shortened(url, 60)));
        }
    }
    field("Dead letters", &letters);
    if health.status.raw() == "down" {
        hint!("To see whether the receiver is back: tidings webhook test {}", webhook.word());
    }
    suggest_flush(webhook, &letters);
    Ok(())
}

/// One entry of the attempt log.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Attempt {
    pub time: Moment,
    event_id: Text,
    url: Text,
    attempt: u32,
    redelivery: bool,
    /// Absent for a success.
    pub reason: Option<Text>,
    duration_ms: u64,
    response_body: Option<Text>,
}

impl Attempt {
    /// Whether the webhook's schedule has another attempt after this one.
    pub fn is_retried(&self, webhook: &Webhook) -> bool {
        !self.redelivery && self.attempt as usize <= webhook.delivery.retry_schedule.len()
    }

    /// What came of it, with the start of the receiver's answer to a failure.
    pub fn result(&self) -> String {
        match (&self.reason, self.response_body.as_ref().map_or("", |answer| answer.raw().trim())) {
            (None, _) => format!("{} delivered", mark(true)),
            (Some(reason), "") => format!("{} {reason}", mark(false)),
            (Some(reason), answer) => format!("{} {reason} (it said: {})", mark(false), shortened(answer, 60)),
        }
    }
}

/// The recorded attempts, newest first.
pub fn attempts_of<'a>(client: &'a Client, webhook: &Webhook, event: Option<&str>) -> Pages<'a> {
    client.get(&webhook.path(&["attempts"])).query_if("eventId", event).pages("attempts")
}

pub async fn attempts(
    client: &Client,
    webhook: &Webhook,
    event: Option<&str>,
    limit: Limit,
    format: Format,
) -> Result<()> {
    // The URL tells attempts apart only where there are several.
    let headings = ["TIME", "EVENT", "ATTEMPT", "TOOK", "RESULT", "URL"];
    let columns = headings.len() - usize::from(webhook.urls.len() == 1);
    let mut listing = Listing::new(format, limit, &headings[..columns]);
    let row = |attempt: Attempt| {
        vec![
            attempt.time.to_string(),
            attempt.event_id.to_string(),
            if attempt.redelivery { "in a run".to_owned() } else { attempt.attempt.to_string() },
            format!("{} ms", attempt.duration_ms),
            attempt.result(),
            attempt.url.to_string(),
        ]
    };
    listing.extend(attempts_of(client, webhook, event), row).await?;
    listing.finish(if webhook.logs_successes() {
        "No attempts in the last 7 days."
    } else {
        "No failed attempts in the last 7 days. Successes are recorded only with \"attemptLog\": \"all\"."
    });
    Ok(())
}
