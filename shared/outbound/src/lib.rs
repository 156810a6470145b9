//! The HTTP call from Tidings to a receiver: the address guard, authentication, signing and timeouts.

mod answer;
mod attempt;
mod client;
mod error;
mod resolver;
mod target;
mod test_event;
mod tls;
mod token;
mod token_cache;

use std::io;
use std::net::IpAddr;
use std::sync::Arc;

use bytes::Bytes;
use tidings_domain::address::AllowedNetworks;
use tidings_domain::clock::Clock;
use tidings_domain::delivery::Outcome;
use tidings_domain::ids::EventId;
use tidings_domain::webhook::Webhook;

pub use test_event::TestReport;

use attempt::Attempt;
use client::Client;
use error::AttemptError;
use resolver::GuardedResolver;
use target::Targets;

/// The first call, and one more with a fresh token if the receiver refuses the first.
const CALLS_PER_ATTEMPT: u32 = 2;

/// Calls receivers. Clones share connections, tokens, URL rotations and breakers, so make one for each instance.
#[derive(Clone)]
pub struct Outbound {
    client: Arc<Client>,
    targets: Arc<Targets>,
    clock: Clock,
}

/// One event on its way to one webhook.
#[derive(Clone, Debug)]
pub struct Call<'a> {
    /// Sent as `X-Webhook-ID` and `webhook-id`.
    pub event_id: &'a EventId,
    /// Sent and signed as it is.
    pub body: Bytes,
    /// URLs that have already failed this delivery, oldest first. Another is preferred.
    pub avoid_urls: &'a [String],
    /// Whether an open breaker, or the back-off from a failing token endpoint, may fail the attempt
    /// without a call. Runs and probes always call.
    pub obey_breaker: bool,
}

/// Why an [`Outbound`] could not be made.
#[derive(Debug, thiserror::Error)]
pub enum SetupError {
    /// The private certificate authority cannot be used.
    #[error("the extra CA (EXTRA_CA_PEM) {0}: give one or more PEM blocks that start -----BEGIN CERTIFICATE-----")]
    ExtraCa(&'static str),
    /// TLS could not be configured.
    #[error("TLS could not be set up: {0}")]
    Tls(#[from] rustls::Error),
    /// No longer returned: building the HTTP client cannot fail.
    #[error("the HTTP client could not be built: {0}")]
    Client(#[from] reqwest::Error),
}

impl Outbound {
    /// Calls public addresses and the `allowed` networks, trusting the public authorities and any in `extra_ca_pem`.
    pub fn new(allowed: AllowedNetworks, extra_ca_pem: Option<&str>, clock: Clock) -> Result<Self, SetupError> {
        Self::build(GuardedResolver::system(allowed), extra_ca_pem, clock)
    }

    /// Like [`Outbound::new`], with `lookup` in place of DNS. The guard judges what it returns.
    pub fn with_resolver(
        allowed: AllowedNetworks,
        extra_ca_pem: Option<&str>,
        clock: Clock,
        lookup: impl Fn(&str) -> io::Result<Vec<IpAddr>> + Send + Sync + 'static,
    ) -> Result<Self, SetupError> {
        Self::build(GuardedResolver::with_lookup(allowed, Arc::new(lookup)), extra_ca_pem, clock)
    }

    fn build(resolver: GuardedResolver, extra_ca_pem: Option<&str>, clock: Clock) -> Result<Self, SetupError> {
        let client = Client::new(resolver, tls::config(extra_ca_pem)?, clock.clone());
        Ok(Self { client: Arc::new(client), targets: Arc::default(), clock })
    }

    /// Makes one attempt at the next URL in the rotation, within the webhook's timeout. A failure is an outcome too.
    pub async fn post(&self, webhook: &Webhook, call: Call<'_>) -> Outcome {
        self.attempt(webhook, call, CALLS_PER_ATTEMPT).await
    }

    /// Like [`Outbound::post`], for a caller that counts every call against a rate.
    ///
    /// A refused OAuth token is not followed at once by a call with a fresh one. If such a call is
    /// worth making, [`Outcome::fresh_token_may_help`] is set: post again when the rate allows.
    pub async fn post_once(&self, webhook: &Webhook, call: Call<'_>) -> Outcome {
        self.attempt(webhook, call, 1).await
    }

    async fn attempt(&self, webhook: &Webhook, call: Call<'_>, most_calls: u32) -> Outcome {
        let target = self.targets.get_or_insert(webhook);
        let (index, admitted) = target.choose_url(call.avoid_urls, call.obey_breaker, self.clock.now());
        if !admitted {
            let url = webhook.urls.get(index).cloned().unwrap_or_default();
            let (failure, breaker_cause) = (Some(AttemptError::Breaker.to_string()), target.breaker_cause());
            return Outcome { url, skipped: true, failure, breaker_cause, ..Outcome::default() };
        }
        let attempt = Attempt::begin(self, webhook, &target, index, &call).run(most_calls).await;
        // A stale token is no fault of the URL.
        if !attempt.fresh_token_may_help {
            target.record(index, attempt.failure.as_ref(), self.clock.now());
        }
        attempt.into_outcome(self.clock.now())
    }
}
