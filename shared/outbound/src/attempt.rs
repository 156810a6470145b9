//! One attempt at one URL: authenticate, sign, send and read, all before one deadline.

use std::sync::Arc;
use std::time::Duration;

use http::header::AUTHORIZATION;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use tidings_domain::clock::Millis;
use tidings_domain::delivery::Outcome;
use tidings_domain::webhook::{Authentication, Webhook};
use tokio::time::{Instant, timeout_at};

use crate::answer::{self, Redactor};
use crate::client::Response;
use crate::error::AttemptError;
use crate::target::Target;
use crate::token::Token;
use crate::{Call, Outbound};

/// An attempt, and what has come of it so far.
pub struct Attempt<'a> {
    outbound: &'a Outbound,
    webhook: &'a Webhook,
    target: &'a Target,
    url_index: usize,
    call: &'a Call<'a>,
    started: Instant,
    deadline: Instant,
    token: Option<Arc<Token>>,
    /// The receiver's last answer, if it gave one. Its body is in `body`.
    pub response: Option<Response>,
    body: Vec<u8>,
    pub failure: Option<AttemptError>,
    /// Whether the receiver refused a token that the next call will not use.
    pub fresh_token_may_help: bool,
}

impl<'a> Attempt<'a> {
    /// Starts the clock on the webhook's timeout.
    pub fn begin(
        outbound: &'a Outbound,
        webhook: &'a Webhook,
        target: &'a Target,
        url_index: usize,
        call: &'a Call,
    ) -> Self {
        let started = Instant::now();
        let deadline = started + Duration::from_secs(webhook.delivery.timeout_seconds.into());
        Self {
            outbound,
            webhook,
            target,
            url_index,
            call,
            started,
            deadline,
            token: None,
            response: None,
            body: Vec::new(),
            failure: None,
            fresh_token_may_help: false,
        }
    }

    /// Calls the receiver, and again while a fresh token may help, up to `most_calls` in all.
    pub async fn run(mut self, most_calls: u32) -> Self {
        for _ in 0..most_calls {
            self.failure = self.call_receiver().await.err();
            self.fresh_token_may_help = match (&self.token, &self.failure) {
                (Some(token), Some(AttemptError::Status(StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN))) => {
                    self.target.tokens.note_refusal(token, self.outbound.clock.now())
                }
                _ => false,
            };
            if !self.fresh_token_may_help {
                break;
            }
        }
        self
    }

    async fn call_receiver(&mut self) -> Result<(), AttemptError> {
        let Outbound { client, clock, .. } = self.outbound;
        let url = self.target.urls.get(self.url_index).and_then(Option::as_ref);
        let url = url.ok_or_else(|| AttemptError::Connection("the saved URL cannot be read; save it again".into()))?;
        if let Authentication::OAuth(oauth) = &self.webhook.authentication {
            // Boxed, so that the far commoner call without OAuth has a small future.
            let token =
                Box::pin(self.target.tokens.get(oauth, client, clock, self.deadline, self.call.obey_breaker)).await?;
            // An earlier answer goes with its token: the new one could not hide an echo of the old.
            (self.token, self.response, self.body) = (Some(token), None, Vec::new());
        }
        let sending = timeout_at(self.deadline, client.post(url, || self.headers(), &self.call.body));
        let mut response =
            sending.await.map_err(|_| AttemptError::Timeout(self.webhook.delivery.timeout_seconds))??;
        let status = response.status();
        self.body = answer::read_briefly(&mut response, self.deadline).await;
        self.response = Some(response);
        if self.webhook.expects(status.as_u16()) { Ok(()) } else { Err(AttemptError::unexpected(status)) }
    }

    fn headers(&self) -> HeaderMap {
        let Call { event_id, body, .. } = self.call;
        let (timestamp, signature) = self.webhook.signing.sign(event_id, body, self.outbound.clock.now());
        let mut headers = self.target.headers.clone();
        for (name, value) in [
            (const { HeaderName::from_static("x-webhook-id") }, event_id.as_str()),
            (const { HeaderName::from_static("webhook-id") }, event_id.as_str()),
            (const { HeaderName::from_static("webhook-timestamp") }, &timestamp),
            (const { HeaderName::from_static("webhook-signature") }, &signature),
        ] {
            // All four are visible ASCII, which is always a legal value.
            if let Ok(value) = HeaderValue::from_str(value) {
                headers.insert(name, value);
            }
        }
        if let Some(token) = &self.token {
            headers.insert(AUTHORIZATION, token.authorization.clone());
        }
        headers
    }

    /// The first 1 KiB of something that the receiver sent, less our credentials.
    pub fn excerpt(&self, bytes: &[u8]) -> String {
        let of_token = self.token.iter().map(|token| &token.redactor);
        Redactor::excerpt(of_token.chain([&self.target.redactor]), bytes)
    }

    pub fn into_outcome(self, now: Millis) -> Outcome {
        let retry_after = match (&self.failure, &self.response) {
            (Some(AttemptError::Token { retry_after, .. }), _) => *retry_after,
            (Some(_), Some(response)) => answer::retry_after(response, now),
            _ => None,
        };
        Outcome {
            url: self.webhook.urls.get(self.url_index).cloned().unwrap_or_default(),
            called: self.response.is_some() || self.failure.as_ref().is_none_or(AttemptError::receiver_was_tried),
            skipped: false,
            breaker_cause: None,
            status: self.response.as_ref().map(|response| response.status().as_u16()),
            failure: self.failure.as_ref().map(AttemptError::to_string),
            duration_ms: u64::try_from(self.started.elapsed().as_millis()).unwrap_or(u64::MAX),
            retry_after,
            fresh_token_may_help: self.fresh_token_may_help,
            answer: self.excerpt(&self.body),
        }
    }
}
