//! The stages that every call goes through, batched or not, for deliveries, runs, replays and tests alike.
//!
//! 1. The caller hands over stored events, with the dead-letter flag set where it belongs.
//! 2. [`Transformed::of`] applies the webhook's transform, if it has one.
//! 3. [`Request::write`] formats and compresses them.
//! 4. An [`Attempt`] signs, authenticates and calls.
//! 5. [`Request::read`] turns the answer into a result for each event.

use tidings_domain::batch::{EventResult, Outgoing, Sent};
use tidings_domain::delivery::Outcome;
use tidings_domain::webhook::Webhook;

use crate::Outbound;
use crate::attempt::Attempt;
use crate::error::AttemptError;
use crate::request::Request;
use crate::target::Target;
use crate::transform::{Head, Transformed};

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
        let mut sent = if webhook.options.transform.is_some() {
            // Boxed, so that the commoner call without a transform has a small future.
            Box::pin(self.transform_and_call(webhook, &target, events, options)).await
        } else {
            let choice = target.choose_url(options.avoid_urls, options.obey_breaker, self.clock.now());
            self.call(webhook, &target, choice, events, None, options).await
        };
        sent.events.resize(events.len(), EventResult::Unsent);
        sent
    }

    /// The transform comes first, so that an event for which it fails uses up neither a turn of the
    /// rotation nor the breaker's trial call.
    async fn transform_and_call(
        &self,
        webhook: &Webhook,
        target: &Target,
        events: &[Outgoing],
        options: CallOptions<'_>,
    ) -> Sent {
        let expected_index = target.peek_url(options.avoid_urls, self.clock.now());
        let mut transformed = Transformed::of(webhook, target, expected_index, events).await;
        if let Some(sent) = transformed.failed_whole() {
            return transformed.merge(sent);
        }
        let choice @ (index, _) = target.choose_url(options.avoid_urls, options.obey_breaker, self.clock.now());
        if index != expected_index {
            // Another call moved the rotation on meanwhile, and the result may depend on the URL.
            transformed = Transformed::of(webhook, target, index, events).await;
        }
        let sent = match transformed.failed_whole() {
            Some(sent) => sent,
            None => self.call(webhook, target, choice, &transformed.events, transformed.head.as_ref(), options).await,
        };
        transformed.merge(sent)
    }

    /// Gives a result for each event that the call held.
    async fn call(
        &self,
        webhook: &Webhook,
        target: &Target,
        (index, admitted): (usize, bool),
        events: &[Outgoing],
        head: Option<&Head>,
        options: CallOptions<'_>,
    ) -> Sent {
        if !admitted {
            let url = webhook.urls.get(index).cloned().unwrap_or_default();
            let (failure, breaker_cause) = (Some(AttemptError::Breaker.to_string()), target.breaker_cause());
            let skipped = Outcome { url, skipped: true, failure, breaker_cause, ..Outcome::default() };
            return Sent::alike(skipped, events.len());
        }

        let mut request = Request::write(webhook, events);
        request.head = head;
        let attempt = Attempt::begin(self, webhook, target, index, &request, options).run().await;
        let sent = request.read(&attempt, self.clock.now());
        // A stale token is no fault of the URL.
        if !attempt.fresh_token_may_help {
            let in_answer = || AttemptError::found_in_answer(&sent.call);
            target.record(index, attempt.failure.clone().or_else(in_answer).as_ref(), self.clock.now());
        }
        sent
    }
}
