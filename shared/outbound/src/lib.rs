//! The HTTP call from Tidings to a receiver: the address guard, authentication, signing and timeouts.

mod answer;
mod attempt;
mod client;
mod credentials;
mod error;
mod pipeline;
mod preview;
mod request;
mod resolver;
mod target;
mod test_event;
mod tls;
mod token;
mod token_cache;
mod transform;

use std::io;
use std::net::IpAddr;
use std::sync::Arc;

use bytes::Bytes;
use tidings_domain::address::AllowedNetworks;
use tidings_domain::batch::Outgoing;
use tidings_domain::clock::Clock;
use tidings_domain::delivery::Outcome;
use tidings_domain::ids::EventId;
use tidings_domain::webhook::Webhook;

pub use pipeline::CallOptions;
pub use preview::{PreviewHeader, RequestPreview};
pub use test_event::TestReport;

use client::Client;
use resolver::GuardedResolver;
use target::Targets;

/// Calls receivers. Clones share connections, tokens, URL rotations and breakers, so make one for each instance.
#[derive(Clone)]
pub struct Outbound {
    client: Arc<Client>,
    targets: Arc<Targets>,
    clock: Clock,
    setup_problem: Option<Arc<str>>,
}

/// One event on its way to one webhook.
#[derive(Clone, Debug)]
pub struct Call<'a> {
    /// Sent as `X-Webhook-ID` and `webhook-id`.
    pub event_id: &'a EventId,
    /// Sent and signed as it is, or as a batch of one if the webhook has `delivery.batch`.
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

    /// Like [`Outbound::new`], but goes on without an extra authority whose PEM block is damaged.
    ///
    /// The template can check only that there is a block. Were a function to exit over its content, every webhook
    /// would stop, and not only those that need the authority.
    pub fn for_function(
        allowed: AllowedNetworks,
        extra_ca_pem: Option<&str>,
        clock: Clock,
    ) -> Result<Self, SetupError> {
        let has_block = extra_ca_pem.is_some_and(|pem| pem.contains("-----BEGIN CERTIFICATE-----"));
        match Self::new(allowed.clone(), extra_ca_pem, clock.clone()) {
            Err(SetupError::ExtraCa(fault)) if has_block => {
                let problem = format!("the parameter ExtraCaPem {fault}, so only public authorities are trusted");
                tracing::error!("{problem}");
                Ok(Self { setup_problem: Some(problem.into()), ..Self::new(allowed, None, clock)? })
            }
            result => result,
        }
    }

    /// What [`Outbound::for_function`] went on without.
    pub fn setup_problem(&self) -> Option<&str> {
        self.setup_problem.as_deref()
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
        Ok(Self { client: Arc::new(client), targets: Arc::default(), clock, setup_problem: None })
    }

    /// Makes one attempt at the next URL in the rotation, within the webhook's timeout. A failure is an outcome too.
    pub async fn post(&self, webhook: &Webhook, call: Call<'_>) -> Outcome {
        self.send_one(webhook, call, true).await
    }

    /// Like [`Outbound::post`], for a caller that counts every call against a rate.
    ///
    /// A refused OAuth token is not followed at once by a call with a fresh one. If such a call is
    /// worth making, [`Outcome::fresh_token_may_help`] is set: post again when the rate allows.
    pub async fn post_once(&self, webhook: &Webhook, call: Call<'_>) -> Outcome {
        self.send_one(webhook, call, false).await
    }

    async fn send_one(&self, webhook: &Webhook, call: Call<'_>, may_call_twice: bool) -> Outcome {
        let Call { event_id, body, avoid_urls, obey_breaker } = call;
        let event = Outgoing { id: event_id.clone(), time: self.clock.now(), body };
        // With one event, the call's outcome is the event's.
        self.send(webhook, &[event], CallOptions { avoid_urls, obey_breaker, may_call_twice }).await.call
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_goes_on_without_a_damaged_authority_and_says_so() {
        let start = |pem| Outbound::for_function(AllowedNetworks::default(), pem, Clock::system()).unwrap();
        let damaged = start(Some("-----BEGIN CERTIFICATE-----AQID-----END CERTIFICATE-----"));
        assert!(damaged.setup_problem().unwrap().contains("ExtraCaPem"));
        assert_eq!(start(None).setup_problem(), None);
    }
}
