//! A webhook's `notification` and `delivery` settings.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::batch::BatchPolicy;
use crate::delivery::MAX_WAIT_SECONDS;
use crate::interest::{self, Interest, MAX_INTERESTS};
use crate::settings::{Plain, Rule, Shape, block};

const WEEK_MINUTES: u32 = 7 * 24 * 60;

block! {
    /// Which events a webhook gets, and what becomes of those it refuses.
    #[block(view = NotificationView, input_schema = "NotificationInput", view_schema = "Notification")]
    pub struct Notification {
        /// If not, nothing matches, and queued deliveries become dead letters.
        #[setting("enabled", Rule::boolean())]
        enabled: bool = true,

        /// If not, a delivery whose receiver was tried and failed is discarded.
        #[setting("recordDeadletters", Rule::boolean())]
        record_deadletters: bool = true,

        /// An event is delivered if any of these matches.
        #[setting("interests", interests())]
        interests: Vec<Interest>,

        /// When and how dead letters are redelivered.
        #[setting("deadletters", Rule::block())]
        deadletters: FlushPolicy = FlushPolicy::default(),
    }
}

block! {
    /// When and how dead letters are redelivered.
    #[block(view = FlushView, input_schema = "FlushInput", view_schema = "FlushPolicy")]
    #[derive(Eq)]
    pub struct FlushPolicy {
        /// Whether runs start by themselves once health is good.
        #[setting("autoFlushEnabled", Rule::boolean())]
        auto_flush_enabled: bool = true,

        /// The least time between the starts of two automatic runs.
        #[setting("flushIntervalMins", Rule::integer(1..=WEEK_MINUTES))]
        flush_interval_mins: u32 = 15,

        /// The most calls that a run makes at once.
        #[setting("flushConcurrency", Rule::integer(1..=64))]
        flush_concurrency: u32 = 1,

        /// Whether the oldest letter is tried once an interval while health is not good.
        #[setting("probeWhenDown", Rule::boolean())]
        probe_when_down: bool = false,

        /// Whether a run goes on past letters that the receiver refuses (400, 409, 413 or 422), and keeps them.
        #[setting("skipRefused", Rule::boolean())]
        skip_refused: bool = false,
    }
}

block! {
    /// The timing of attempts.
    #[block(view = DeliveryView, input_schema = "DeliveryInput", view_schema = "DeliveryPolicy")]
    pub struct DeliveryPolicy {
        /// The time allowed for one attempt, getting a token included.
        #[setting("timeoutSeconds", Rule::integer(1..=30))]
        timeout_seconds: u32 = 15,

        /// The seconds to wait before each retry.
        #[setting("retrySchedule", Rule::integer(0..=MAX_WAIT_SECONDS).list(10))]
        retry_schedule: Vec<u32> = vec![5, 30, 300],

        /// The most deliveries a second, if there is a limit.
        #[setting("ratePerSecond", Rule::limit(0.001..=1_000_000.0))]
        rate_per_second: Option<f64> = None,

        /// The most calls open at once, runs included, if there is a limit.
        #[setting("maxConcurrency", Rule::integer(1..=1000).optional())]
        max_concurrency: Option<u32> = None,

        /// A key, as in a clause. Events with the same value there arrive one at a time, in the order accepted.
        #[setting("orderBy", Rule::optional_text())]
        order_by: Option<String> = None,

        /// If so, deliveries become dead letters without a call.
        #[setting("paused", Rule::boolean())]
        paused: bool = false,

        /// Which attempts are kept in the attempt log.
        #[setting("attemptLog", Rule::choice(&[AttemptLog::Failures, AttemptLog::All]))]
        attempt_log: AttemptLog = AttemptLog::Failures,

        /// If set, several events go in one call.
        #[setting("batch", BatchPolicy::rule().optional())]
        batch: Option<BatchPolicy> = None,
    }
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

impl Plain for AttemptLog {}
impl Plain for Interest {}

fn interests() -> Rule<Vec<Interest>> {
    Rule::new(Shape::list(Shape::derived::<Interest>(), 0..=MAX_INTERESTS), interest::read_list)
}
