//! A run redelivers a webhook's dead letters, oldest first.
//!
//! It is a stored record, not a process. Starting one writes the record and asks for a worker. The worker takes a
//! *lease* on the record, writes its progress there every second, and gives the lease up when it leaves. So a run
//! outlives any worker: the next goes on from the record. Cancelling is a write to the record, which the worker sees.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::clock::{DAY, HOUR, Millis, SECOND, parse_rfc3339, rfc3339};
use crate::ids::EventId;
use crate::reader::{Invalid, Node};
use crate::webhook::Webhook;

/// A run ends this long after it began.
pub const TIME_LIMIT: Millis = 2 * HOUR;
/// The result of a run is shown for this long.
pub const RESULT_KEPT: Millis = 7 * DAY;
/// A worker that is silent for this long loses the run.
pub const LEASE: Millis = 20 * SECOND;

/// Where a run stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = RunStatus)]
pub enum Status {
    Running,
    /// Every letter that the run was to redeliver is gone, or was refused and skipped.
    Completed,
    /// A redelivery failed.
    Failed,
    /// Two hours passed.
    TimedOut,
    /// It was cancelled, or its webhook was paused or disabled.
    Cancelled,
}

/// What started a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub enum Trigger {
    Manual,
    Automatic,
}

/// Narrows a manual run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = FlushArguments)]
pub struct Arguments {
    /// The earliest event `time` to redeliver.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(format = DateTime)]
    pub from: Option<String>,
    /// The latest event `time` to redeliver.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(format = DateTime)]
    pub to: Option<String>,
    /// The most letters to redeliver.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1, maximum = 4294967295u32)]
    pub limit: Option<u32>,
}

/// The redelivery that ended a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = RunFailure)]
pub struct FailedRedelivery {
    pub event_id: EventId,
    pub reason: String,
}

#[deprecated(note = "use `FailedRedelivery`")]
pub type Failure = FailedRedelivery;

/// A receiver's requests that the run wait.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Backoff {
    /// No call starts before this.
    pub until: Millis,
    /// The requests since the last answer of any other kind.
    pub in_a_row: u32,
}

/// A worker's claim, which lapses unless it is renewed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lease {
    pub worker: String,
    pub until: Millis,
}

/// Where the next worker goes on with a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Place {
    /// The last letter dealt with.
    pub cursor: Option<String>,
    /// Whether this is the second pass, which finds letters that the index showed late.
    pub second_pass: bool,
    /// No longer used: version 1 kept a reserved instant under `ratePerSecond` here.
    pub turn: Option<Millis>,
}

/// A run. Its serialised form is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub id: String,
    pub status: Status,
    pub trigger: Trigger,
    pub started: Millis,
    pub finished: Option<Millis>,
    pub total: u64,
    pub actioned: u64,
    #[serde(default)]
    pub refused: u64,
    #[serde(default)]
    pub backoff: Backoff,
    /// Whether it was started on a disabled webhook, whose being disabled then does not cancel it.
    #[serde(default)]
    pub began_disabled: bool,
    pub arguments: Arguments,
    pub failure: Option<FailedRedelivery>,
    pub lease: Option<Lease>,
    pub place: Place,
    /// When the webhook's last automatic run began, be it this one or an earlier one.
    pub last_automatic: Option<Millis>,
}

/// A run as the API shows it.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct RunState {
    pub status: Status,
    pub trigger: Trigger,
    #[schema(format = DateTime)]
    pub started: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(format = DateTime)]
    pub finished: Option<String>,
    /// Such as `1m4s`.
    pub runtime: String,
    /// The letters that the run set out to redeliver.
    pub total: u64,
    /// The letters redelivered and removed.
    pub actioned: u64,
    /// The letters that the receiver refused, and that the run went on past under `skipRefused`. They are kept.
    pub refused: u64,
    /// While the run waits because the receiver asked it to: when it goes on.
    #[serde(rename = "waitingUntil", skip_serializing_if = "Option::is_none")]
    #[schema(format = DateTime)]
    pub waiting_until: Option<String>,
    pub arguments: Arguments,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<FailedRedelivery>,
}

impl Arguments {
    /// Reads the body of a flush, which may be empty.
    pub fn read(json: &str) -> Result<Self, Invalid> {
        if matches!(json.trim(), "" | "null") {
            return Ok(Self::default());
        }
        let fields = Node::parse(json)?.object(&["from", "to", "limit"])?;
        let (from, to) = (fields.optional("from", read_date_time)?, fields.optional("to", read_date_time)?);
        if from.zip(to).is_some_and(|(from, to)| from > to) {
            return Err(fields.invalid("from", "must not be later than to"));
        }
        let limit = fields.optional("limit", |limit| limit.integer(1..=u32::MAX))?;
        Ok(Self { from: from.map(rfc3339), to: to.map(rfc3339), limit })
    }

    /// The event times that the run takes, both ends included.
    pub fn times(&self) -> (Millis, Millis) {
        let read = |text: &Option<String>| text.as_deref().and_then(parse_rfc3339);
        (read(&self.from).unwrap_or(Millis::MIN), read(&self.to).unwrap_or(Millis::MAX))
    }
}

fn read_date_time(node: &Node) -> Result<Millis, Invalid> {
    // An offset can push an instant out of the years that RFC 3339 can write in UTC.
    let instant = node.string().ok().as_deref().and_then(parse_rfc3339);
    instant
        .filter(|instant| parse_rfc3339(&rfc3339(*instant)).is_some())
        .ok_or_else(|| node.invalid("must be an RFC 3339 date-time, such as \"2026-01-31T09:00:00Z\""))
}

impl Run {
    /// A run that begins at `now` with `waiting` letters in its range, in place of `previous`.
    pub fn begin(trigger: Trigger, arguments: Arguments, waiting: u64, previous: Option<&Run>, now: Millis) -> Self {
        Self {
            id: Uuid::new_v4().to_string(),
            status: Status::Running,
            trigger,
            started: now,
            finished: None,
            total: arguments.limit.map_or(waiting, |limit| waiting.min(limit.into())),
            actioned: 0,
            refused: 0,
            backoff: Backoff::default(),
            began_disabled: false,
            arguments,
            failure: None,
            lease: None,
            place: Place::default(),
            last_automatic: match trigger {
                Trigger::Automatic => Some(now),
                Trigger::Manual => previous.and_then(|run| run.last_automatic),
            },
        }
    }

    /// When the run must end.
    pub fn deadline(&self) -> Millis {
        self.started + TIME_LIMIT
    }

    /// Whether the run goes on. The deadline ends it even if no worker is left to say so.
    pub fn is_running(&self, now: Millis) -> bool {
        self.status == Status::Running && now < self.deadline()
    }

    /// Whether the run goes on and no worker holds it.
    pub fn needs_worker(&self, now: Millis) -> bool {
        self.is_running(now) && self.lease.as_ref().is_none_or(|lease| lease.until <= now)
    }

    /// Whether the webhook's present settings end the run.
    pub fn is_cancelled_by(&self, webhook: &Webhook) -> bool {
        webhook.delivery.paused || !(webhook.notification.enabled || self.began_disabled)
    }

    /// Whether `interval` has passed since the last automatic run began.
    pub fn automatic_is_due(&self, interval: Millis, now: Millis) -> bool {
        self.last_automatic.is_none_or(|began| now - began >= interval)
    }

    /// Ends the run, unless it has ended already.
    pub fn end(&mut self, status: Status, now: Millis) {
        if self.status == Status::Running {
            self.status = if now < self.deadline() { status } else { Status::TimedOut };
            self.finished = Some(now.min(self.deadline()));
        }
    }

    /// What users see, or `None` once the result is too old to show.
    pub fn state(&self, now: Millis) -> Option<RunState> {
        let mut run = self.clone();
        if !run.is_running(now) {
            run.end(Status::TimedOut, now);
        }
        run.finished.is_none_or(|finished| now < finished + RESULT_KEPT).then(|| RunState {
            status: run.status,
            trigger: run.trigger,
            started: rfc3339(run.started),
            finished: run.finished.map(rfc3339),
            runtime: runtime(run.finished.unwrap_or(now) - run.started),
            total: run.total.max(run.actioned + run.refused),
            actioned: run.actioned,
            refused: run.refused,
            waiting_until: (run.is_running(now) && run.backoff.until > now).then(|| rfc3339(run.backoff.until)),
            arguments: run.arguments,
            failure: run.failure,
        })
    }
}

fn runtime(span: Millis) -> String {
    let seconds = span.max(0) / SECOND;
    match (seconds / 3600, seconds / 60 % 60, seconds % 60) {
        (0, 0, seconds) => format!("{seconds}s"),
        (0, minutes, seconds) => format!("{minutes}m{seconds}s"),
        (hours, minutes, seconds) => format!("{hours}h{minutes}m{seconds}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_without_a_worker_still_times_out_and_is_forgotten_after_a_week() {
        let run = Run::begin(Trigger::Manual, Arguments::default(), 5, None, 0);
        assert_eq!(run.state(64 * SECOND).unwrap().runtime, "1m4s");
        let late = run.state(3 * HOUR).unwrap();
        assert_eq!((late.status, late.runtime.as_str()), (Status::TimedOut, "2h0m0s"));
        assert!(run.state(TIME_LIMIT + RESULT_KEPT).is_none());
    }

    #[test]
    fn a_manual_run_does_not_move_the_automatic_interval() {
        let automatic = Run::begin(Trigger::Automatic, Arguments::default(), 1, None, 0);
        let manual = Run::begin(Trigger::Manual, Arguments::default(), 1, Some(&automatic), HOUR / 2);
        assert!(!manual.automatic_is_due(HOUR, HOUR - 1));
        assert!(manual.automatic_is_due(HOUR, HOUR));
    }
}
