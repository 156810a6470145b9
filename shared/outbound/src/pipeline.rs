//! The stages that every call goes through, batched or not, for deliveries, runs, replays and tests alike.
//!
//! 1. The caller hands over stored events, with the dead-letter flag set where it belongs.
//! 2. [`Request::write`] formats and compresses them.
//! 3. An [`Attempt`] signs, authenticates and calls.
//! 4. [`Request::read`] turns the answer into a result for each event.

use std::iter;

use tidings_domain::batch::{EventResult, Outgoing, Sent};
use tidings_domain::delivery::Outcome;
use tidings_domain::webhook::Webhook;

use crate::Outbound;
use crate::attempt::Attempt;
use crate::error::AttemptError;
use crate::request::Request;

/// How one call is to be made.
#[derive(Clone, Copy, Debug, Default)]
pub struct CallOptions<'a> {
    /// URLs that have already failed these events, oldest first. Another is preferred.
    pub avoid_urls: &'a [String],
    /// Whether an open breaker, or the back-off from a failing token endpoint, may fail the attempt
    /// without a call. Runs and probes always call.
    pub obey_breaker: bool,
    /// Whether a refused OAuth token is followed at once by a call with a fresh one. If not, and
    /// such a call is worth making, [`Outcome::fresh_token_may_help`] is set.
    pub may_call_twice: bool,
}

impl Outbound {
    /// Sends as many of the leading `events` as one call may hold, to the next URL in the rotation.
    /// The others come back as [`EventResult::Unsent`]. Without `delivery.batch`, a call holds one.
    pub async fn send(&self, webhook: &Webhook, events: &[Outgoing], options: CallOptions<'_>) -> Sent {
        if events.is_empty() {
            return Sent::default();
        }
        let target = self.targets.get_or_insert(webhook);
        let (index, admitted) = target.choose_url(options.avoid_urls, options.obey_breaker, self.clock.now());
        if !admitted {
            let url = webhook.urls.get(index).cloned().unwrap_or_default();
            let (failure, breaker_cause) = (Some(AttemptError::Breaker.to_string()), target.breaker_cause());
            let skipped = Outcome { url, skipped: true, failure, breaker_cause, ..Outcome::default() };
            return Sent::alike(skipped, events.len());
        }

        let request = Request::write(webhook, events);
        let attempt = Attempt::begin(self, webhook, &target, index, &request, options).run().await;
        let mut sent = request.read(&attempt, self.clock.now());
        // A stale token is no fault of the URL.
        if !attempt.fresh_token_may_help {
            let in_answer = || AttemptError::found_in_answer(&sent.call);
            target.record(index, attempt.failure.clone().or_else(in_answer).as_ref(), self.clock.now());
        }
        sent.events.extend(iter::repeat_n(EventResult::Unsent, events.len() - request.events.len()));
        sent
    }
}
