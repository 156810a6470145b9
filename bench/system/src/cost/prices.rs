//! What the cost model assumes, and how counted units become US$. No free tier or volume discount is applied.

use std::time::Duration;

use serde_json::Value;
use tidings_store::metrics::Metric;

/// How long each call to DynamoDB, SQS or Secrets Manager takes.
pub const AWS_CALL: Duration = Duration::from_millis(8);
/// How long the receiver takes.
pub const RECEIVER: Duration = Duration::from_millis(50);
pub const MINUTES_IN_A_MONTH: f64 = 730.0 * 60.0;

// Second-hand list prices in us-east-1, for one of each.
const HTTP_REQUEST: f64 = 1.00e-6;
const INVOCATION: f64 = 0.20e-6;
const GB_SECOND: f64 = 16.67e-6;
/// With a message group; an empty receive has none.
const SQS_REQUEST: f64 = 0.50e-6;
const EMPTY_RECEIVE: f64 = 0.40e-6;
const WRITE_UNIT: f64 = 0.625e-6;
const READ_UNIT: f64 = 0.125e-6;
const SECRET_READ: f64 = 5.00e-6;
const SCHEDULED_TICK: f64 = 1.00e-6;
// For a byte: a month in a table with point-in-time recovery, logged and kept a month, and sent to the internet.
const STORED_BYTE: f64 = (0.25 + 0.20) / 1e9;
const LOGGED_BYTE: f64 = (0.50 + 0.03) / 1e9;
const SENT_BYTE: f64 = 0.09 / 1e9;
// For a month.
const ALARM: f64 = 0.10;
const METRIC: f64 = 0.30;
const SECRET: f64 = 0.40;
const DASHBOARD: f64 = 3.00;

// The sizes of the log lines that are not written locally.
const START_END_AND_REPORT_BYTES: f64 = 270.0;
const METRIC_LINE_BYTES: f64 = 200.0;
const ACCESS_LINE_BYTES: f64 = 260.0;
/// CloudWatch adds this to each line.
const LINE_OVERHEAD_BYTES: f64 = 26.0;
/// An idle event source keeps five long polls of 20 seconds open.
const EMPTY_RECEIVES_A_MINUTE: f64 = 15.0;

/// What AWS bills for.
#[derive(Clone, Copy, Default)]
pub struct Units {
    pub http_requests: f64,
    /// Invocations by an event source.
    pub batches: f64,
    pub ticks: f64,
    pub gb_seconds: f64,
    /// The functions' own.
    pub sqs_requests: f64,
    pub read_units: f64,
    pub write_units: f64,
    pub secret_reads: f64,
    pub stored_bytes: f64,
    pub sent_bytes: f64,
    pub log_lines: f64,
    pub log_bytes: f64,
}

impl Units {
    /// What was used since `earlier`, for each of `count` events or ticks.
    pub fn each_since(self, earlier: Self, count: usize) -> Self {
        let each = |field: fn(&Self) -> f64| (field(&self) - field(&earlier)) / count as f64;
        Self {
            http_requests: each(|it| it.http_requests),
            batches: each(|it| it.batches),
            ticks: each(|it| it.ticks),
            gb_seconds: each(|it| it.gb_seconds),
            sqs_requests: each(|it| it.sqs_requests),
            read_units: each(|it| it.read_units),
            write_units: each(|it| it.write_units),
            secret_reads: each(|it| it.secret_reads),
            stored_bytes: each(|it| it.stored_bytes),
            sent_bytes: each(|it| it.sent_bytes),
            log_lines: each(|it| it.log_lines),
            log_bytes: each(|it| it.log_bytes),
        }
    }

    /// The price, service by service.
    pub fn priced(&self) -> [(&'static str, f64); 7] {
        let invocations = self.http_requests + self.batches + self.ticks;
        let logged = self.log_bytes
            + self.log_lines * LINE_OVERHEAD_BYTES
            + invocations * (START_END_AND_REPORT_BYTES + METRIC_LINE_BYTES + 4.0 * LINE_OVERHEAD_BYTES)
            + self.http_requests * (ACCESS_LINE_BYTES + LINE_OVERHEAD_BYTES);
        let other = self.sent_bytes * SENT_BYTE + self.secret_reads * SECRET_READ + self.ticks * SCHEDULED_TICK;
        [
            ("API", self.http_requests * HTTP_REQUEST),
            ("Lambda", invocations * INVOCATION + self.gb_seconds * GB_SECOND),
            // The event source receives and deletes each batch.
            ("SQS", (self.sqs_requests + 2.0 * self.batches) * SQS_REQUEST),
            ("DynamoDB", self.write_units * WRITE_UNIT + self.read_units * READ_UNIT),
            ("storage", self.stored_bytes * STORED_BYTE),
            ("logs", logged * LOGGED_BYTE),
            ("other", other),
        ]
    }

    pub fn price(&self) -> f64 {
        total(&self.priced())
    }
}

pub fn total(parts: &[(&str, f64)]) -> f64 {
    parts.iter().map(|(_, price)| price).sum()
}

/// A month of the stack in `template` with no events, given what one tick uses.
pub fn idle_month(template: &Value, tick: &Units) -> [(&'static str, f64); 6] {
    let resources = || members(&template["Resources"]);
    let count = |kind: &str| resources().filter(|resource| resource["Type"] == kind).count() as f64;
    let triggers = resources().flat_map(|resource| members(&resource["Properties"]["Events"]));
    let event_sources = triggers.filter(|trigger| trigger["Type"] == "SQS").count() as f64;
    [
        ("ticks", tick.price() * MINUTES_IN_A_MONTH),
        ("empty polls", event_sources * EMPTY_RECEIVES_A_MINUTE * MINUTES_IN_A_MONTH * EMPTY_RECEIVE),
        ("alarms", count("AWS::CloudWatch::Alarm") * ALARM),
        // At most: a metric is billed only for the hours in which it is written.
        ("metrics", Metric::ALL.len() as f64 * METRIC),
        ("secrets", count("AWS::SecretsManager::Secret") * SECRET),
        ("dashboard", count("AWS::CloudWatch::Dashboard") * DASHBOARD),
    ]
}

fn members(map: &Value) -> impl Iterator<Item = &Value> {
    map.as_object().into_iter().flat_map(|map| map.values())
}
