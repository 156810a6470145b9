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

/// What came of one attempt.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// The URL that was chosen, as the webhook spells it.
    pub url: String,
    /// Whether the receiver was really tried: not so after the breaker, the address guard or a failure to get a token.
    pub called: bool,
    /// Whether the breaker failed the attempt.
    pub skipped: bool,
    /// The receiver's status, if it answered.
    pub status: Option<u16>,
    /// Why the attempt failed, as `name: explanation`; `None` is success. Holds no secret.
    pub failure: Option<String>,
    /// How long the attempt took, getting a token and reading the answer included.
    pub duration_ms: u64,
    /// How long a refusing receiver asked us to wait.
    pub retry_after: Option<Duration>,
    /// The first 1 KiB of the answer's body, less any credential of ours that it echoes.
    pub answer: String,
}
