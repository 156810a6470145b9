//! The steps of a check, and the likely cause when one fails.

use std::fmt;

use reqwest::StatusCode;

use crate::client::{Kind, RequestError};

#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Api,
    Status,
    Webhook,
    Publish,
    Deliver,
    DeadLetter,
    Flush,
    Events,
    Console,
    CleanUp,
    Schedule,
    Leftovers,
}

/// A step's deadline passed.
#[derive(Debug)]
pub struct OutOfTime;

impl fmt::Display for OutOfTime {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("it did not happen in time")
    }
}

impl Step {
    /// Its name in the output, and what passing it shows.
    pub fn name_and_claim(self) -> (&'static str, &'static str) {
        match self {
            Self::Api => ("api", "the API answers"),
            Self::Status => ("status", "the key is accepted, and the stack's settings are sound"),
            Self::Webhook => ("webhook", "a webhook is created, with the stack as its receiver"),
            Self::Publish => ("publish", "two events are accepted, for that webhook alone"),
            Self::Deliver => ("deliver", "the first is delivered"),
            Self::DeadLetter => ("dead-letter", "the second is refused, and becomes a dead letter"),
            Self::Flush => ("flush", "a run redelivers it"),
            Self::Events => ("events", "the events API finds both"),
            Self::Console => ("console", "the console signs in, and shows the webhook"),
            Self::CleanUp => ("clean-up", "the webhook is gone"),
            Self::Schedule => ("schedule", "the schedule has ticked lately"),
            Self::Leftovers => ("leftovers", "no earlier check's webhook is left"),
        }
    }

    pub fn likely_cause(self, error: &anyhow::Error) -> &'static str {
        let request = error.downcast_ref::<RequestError>().map(|failure| failure.kind);
        let status = if let Some(Kind::Refused(status)) = request { Some(status) } else { None };
        let is_out_of_time = error.is::<OutOfTime>();
        match (self, status) {
            (Self::CleanUp, _) => "The check's webhook may be left. It gets no events, and the next check removes it.",
            _ if request == Some(Kind::Unreachable) => "The server is not running, or TIDINGS_URL is not its address.",
            (_, Some(StatusCode::TOO_MANY_REQUESTS)) => "The API is throttled. Check again when it is less busy.",
            (Self::Api, Some(status)) if status.is_server_error() => {
                "The admin function does not start; its log says why. An exec format error there means that sam build \
                 and sam deploy had different values of Architecture."
            }
            (Self::Api, _) => "TIDINGS_URL is not the stack's Url output, or the admin function does not answer.",
            (_, Some(StatusCode::UNAUTHORIZED)) => "TIDINGS_TOKEN is not a key of this stack.",
            (_, Some(StatusCode::FORBIDDEN)) => "The key needs the manage and publish scopes. Use the admin key.",
            (Self::Status, Some(StatusCode::NOT_FOUND)) => "The stack is older than this command. Upgrade it.",
            (Self::Status, None) if request.is_none() && !is_out_of_time => "Mend the parameter, and deploy again.",
            (Self::Webhook, Some(StatusCode::BAD_REQUEST)) => {
                "The stack may not call its own address, and a check needs it to. Allow that address, or set \
                 TIDINGS_URL to a public one."
            }
            (Self::Status | Self::Webhook | Self::Events | Self::Leftovers, _) => {
                "The admin function cannot use its tables or secrets; its log says why. In a VPC, its subnets need a \
                 NAT gateway or endpoints."
            }
            (Self::Publish, _) => "The ingest function fails, or cannot use its tables or queues; its log says why.",
            (Self::Deliver, _) if is_out_of_time => {
                "No attempt was made: the sender does not start, its queue's trigger is off, or the queue has a \
                 backlog. See its log. Locally, --no-workers does this."
            }
            (Self::Deliver, _) => {
                "The sender cannot call the stack at TIDINGS_URL. That address must work from where the sender runs, \
                 and be public or allowed. In a VPC, the subnets need a NAT gateway."
            }
            (Self::DeadLetter, _) => "The sender cannot write dead letters; its log says why.",
            (Self::Flush, _) => {
                "The reconciler fails, cannot call the stack, or is not triggered by the run queue; see its log."
            }
            (Self::Console, _) => "Something in front of the stack drops cookies or /console; else see the admin log.",
            (Self::Schedule, _) if is_out_of_time => {
                "There has never been a tick. A new stack has its first within a minute, so check again. After that, \
                 the schedule is off or cannot invoke the reconciler."
            }
            (Self::Schedule, _) => {
                "The schedule is off, or the reconciler's ticks fail; see its log. For a server that was started with \
                 --tick, give this command the same."
            }
        }
    }
}
