//! The rules of a delivery, as pure state: what came of an attempt, what follows it, which URL is next, and when not
//! to call at all.

mod breaker;
mod retry;
mod url_rotation;

use std::time::Duration;

pub use breaker::Breaker;
pub use retry::{MAX_WAIT_SECONDS, Step, parse_retry_after};
pub use url_rotation::UrlRotation;

#[expect(deprecated, reason = "the former name stays public")]
pub use crate::deprecated::Turns;

/// The header in which each call names its webhook, so that Tidings knows its own deliveries if they come back.
pub const WEBHOOK_HEADER: &str = "tidings-webhook";

/// What came of one attempt.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// The URL that was chosen, as the webhook spells it. It may be a secret: see `Webhook::shown_url`.
    pub url: String,
    /// Whether the receiver was really tried: not so after the breaker, the address guard or a failure to get a token.
    pub called: bool,
    /// Whether the breaker failed the attempt.
    pub skipped: bool,
    /// If so, why the latest call that counted towards the breaker failed.
    pub breaker_cause: Option<String>,
    /// The receiver's status, if it answered.
    pub status: Option<u16>,
    /// Why the attempt failed, as `name: explanation`; `None` is success. Holds no secret.
    pub failure: Option<String>,
    /// Whether the event itself is at fault, whatever the status, and a retry would fare no better.
    pub refused_for_good: bool,
    /// How long the attempt took, getting a token and reading the answer included.
    pub duration_ms: u64,
    /// How long a refusing receiver asked us to wait, or how long until a failing token endpoint is tried again.
    pub retry_after: Option<Duration>,
    /// Whether the receiver refused an OAuth token, and another call would have a fresh one.
    pub fresh_token_may_help: bool,
    /// The first 1 KiB of the answer's body, less any credential of ours that it echoes.
    pub answer: String,
}
