//! A webhook's `notification` and `delivery` settings. They hold no secret, so users see them as they are stored.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::delivery::MAX_WAIT_SECONDS;
use crate::interest::{self, Interest};
use crate::reader::{Invalid, Node};

const MAX_RETRIES: usize = 10;
const WEEK_MINUTES: u32 = 7 * 24 * 60;

/// Which events a webhook gets, and what becomes of those it refuses.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Notification {
    /// If not, nothing matches, and queued deliveries become dead letters.
    pub enabled: bool,
    /// If not, a delivery whose receiver was tried and failed is discarded.
    pub record_deadletters: bool,
    /// An event is delivered if any of these matches.
    pub interests: Vec<Interest>,
    /// When and how dead letters are redelivered.
    pub deadletters: FlushPolicy,
}

/// When and how dead letters are redelivered.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct FlushPolicy {
    /// Whether runs start by themselves once health is good.
    pub auto_flush_enabled: bool,
    /// The least time between the starts of two automatic runs.
    pub flush_interval_mins: u32,
    /// The most calls that a run makes at once.
    pub flush_concurrency: u32,
    /// Whether the oldest letter is tried once an interval while health is not good.
    pub probe_when_down: bool,
}

/// The timing of attempts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeliveryPolicy {
    /// The time allowed for one attempt, getting a token included.
    pub timeout_seconds: u32,
    /// The seconds to wait before each retry.
    pub retry_schedule: Vec<u32>,
    /// The most deliveries a second, if there is a limit.
    pub rate_per_second: Option<f64>,
    /// If so, deliveries become dead letters without a call.
    pub paused: bool,
    /// Which attempts are kept in the attempt log.
    pub attempt_log: AttemptLog,
}

/// Which attempts are kept in the attempt log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum AttemptLog {
    /// Only those that failed.
    #[default]
    Failures,
    /// Successes too.
    All,
}

impl Notification {
    pub(super) fn read(node: &Node) -> Result<Self, Invalid> {
        let fields = node.object(&["enabled", "recordDeadletters", "interests", "deadletters"])?;
        Ok(Self {
            enabled: fields.optional("enabled", Node::boolean)?.unwrap_or(true),
            record_deadletters: fields.optional("recordDeadletters", Node::boolean)?.unwrap_or(true),
            interests: interest::read_list(fields.require("interests")?)?,
            deadletters: fields.optional("deadletters", FlushPolicy::read)?.unwrap_or_default(),
        })
    }
}

impl Default for FlushPolicy {
    fn default() -> Self {
        Self { auto_flush_enabled: true, flush_interval_mins: 15, flush_concurrency: 1, probe_when_down: false }
    }
}

impl FlushPolicy {
    fn read(node: &Node) -> Result<Self, Invalid> {
        let fields = node.object(&["autoFlushEnabled", "flushIntervalMins", "flushConcurrency", "probeWhenDown"])?;
        let interval = fields.optional("flushIntervalMins", |node| node.integer(1..=WEEK_MINUTES))?;
        let concurrency = fields.optional("flushConcurrency", |node| node.integer(1..=64))?;
        let default = Self::default();
        Ok(Self {
            auto_flush_enabled: fields
                .optional("autoFlushEnabled", Node::boolean)?
                .unwrap_or(default.auto_flush_enabled),
            flush_interval_mins: interval.unwrap_or(default.flush_interval_mins),
            flush_concurrency: concurrency.unwrap_or(default.flush_concurrency),
            probe_when_down: fields.optional("probeWhenDown", Node::boolean)?.unwrap_or(default.probe_when_down),
        })
    }
}

impl Default for DeliveryPolicy {
    fn default() -> Self {
        Self {
            timeout_seconds: 15,
            retry_schedule: vec![5, 30, 300],
            rate_per_second: None,
            paused: false,
            attempt_log: AttemptLog::Failures,
        }
    }
}

impl DeliveryPolicy {
    pub(super) fn read(node: &Node) -> Result<Self, Invalid> {
        let fields = node.object(&["timeoutSeconds", "retrySchedule", "ratePerSecond", "paused", "attemptLog"])?;
        let timeout = fields.optional("timeoutSeconds", |node| node.integer(1..=30))?;
        let schedule = fields.optional("retrySchedule", |node| {
            node.array(MAX_RETRIES)?.iter().map(|wait| wait.integer(0..=MAX_WAIT_SECONDS)).collect()
        })?;
        let logs = [("failures", AttemptLog::Failures), ("all", AttemptLog::All)];
        let default = Self::default();
        Ok(Self {
            timeout_seconds: timeout.unwrap_or(default.timeout_seconds),
            retry_schedule: schedule.unwrap_or(default.retry_schedule),
            rate_per_second: fields.optional("ratePerSecond", read_rate)?,
            paused: fields.optional("paused", Node::boolean)?.unwrap_or(default.paused),
            attempt_log: fields.optional("attemptLog", |node| node.choice(&logs))?.unwrap_or(default.attempt_log),
        })
    }
}

fn read_rate(node: &Node) -> Result<f64, Invalid> {
    let rate = Some(node.number()?).filter(|rate| (0.001..=1_000_000.0).contains(rate));
    rate.ok_or_else(|| node.invalid("must be from 0.001 to 1000000, or null for no limit"))
}
