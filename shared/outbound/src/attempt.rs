//! One attempt at one URL: authenticate, sign, send and read, all before one deadline.

use std::sync::Arc;
use std::time::Duration;

use http::header::{AUTHORIZATION, CONTENT_ENCODING};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use tidings_domain::clock::Millis;
use tidings_domain::delivery::Outcome;
use tidings_domain::webhook::{Authentication, Webhook};
use tokio::time::{Instant, timeout_at};

use crate::answer::{self, Body, Redactor};
use crate::client::Response;
use crate::credentials::{Credentials, SignedJwt, check_expiry};
use crate::error::AttemptError;
use crate::request::Request;
use crate::target::Target;
use crate::tls::client_certificate::{refusal_in_answer, suspect_refusal};
use crate::token::Token;
use crate::{CallOptions, Outbound};

/// The first call, and one more with a fresh token if the receiver refuses the first.
const CALLS_PER_ATTEMPT: u32 = 2;

/// An attempt, and what has come of it so far.
pub struct Attempt<'a> {
    outbound: &'a Outbound,
    webhook: &'a Webhook,
    target: &'a Target,
    url_index: usize,
    request: &'a Request<'a>,
    options: CallOptions<'a>,
    started: Instant,
    deadline: Instant,
    token: Option<Arc<Token>>,
    /// Boxed, so that a call without one has a small future.
    jwt: Option<Box<SignedJwt>>,
    /// The receiver's last answer, if it gave one. Its body is in `body`.
    pub response: Option<Response>,
    pub body: Body,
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
        request: &'a Request,
        options: CallOptions<'a>,
    ) -> Self {
        let started = Instant::now();
        let deadline = started + Duration::from_secs(webhook.delivery.timeout_seconds.into());
        Self {
            outbound,
            webhook,
            target,
            url_index,
            request,
            options,
            started,
            deadline,
            token: None,
            jwt: None,
            response: None,
            body: Body::default(),
            failure: None,
            fresh_token_may_help: false,
        }
    }

    /// Calls the receiver, and again if a fresh token may help and the options allow it.
    pub async fn run(mut self) -> Self {
        let most_calls = if self.options.may_call_twice { CALLS_PER_ATTEMPT } else { 1 };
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
        let head = self.request.head;
        let url = head.map(|head| &head.destination).or_else(|| self.target.urls.get(self.url_index)?.as_ref());
        let url = url.ok_or_else(|| AttemptError::Connection("the saved URL cannot be read; save it again".into()))?;
        let authenticates = !head.is_some_and(|head| head.skips_authentication);
        let credentials = self.target.credentials(self.webhook, client)?;
        let mut client = &**client;
        match credentials {
            Some(Credentials::Jwt(header)) if authenticates => self.jwt = Some(header.sign(clock.now())?.into()),
            Some(Credentials::Certificate(presenting)) => {
                check_expiry(self.webhook, clock.now())?;
                client = presenting;
            }
            _ => {}
        }
        if let Authentication::OAuth(oauth) = &self.webhook.authentication
            && authenticates
        {
            // Boxed, so that the far commoner call without OAuth has a small future.
            let token =
                Box::pin(self.target.tokens.get(oauth, client, clock, self.deadline, self.options.obey_breaker))
                    .await?;
            // An earlier answer goes with its token: the new one could not hide an echo of the old.
            (self.token, self.response, self.body) = (Some(token), None, Body::default());
        }
        let body = self.request.gzipped.as_ref().unwrap_or(&self.request.body);
        let sending = timeout_at(self.deadline, client.post(url, || self.headers(), body));
        let sent = sending.await.map_err(|_| AttemptError::Timeout(self.webhook.delivery.timeout_seconds))?;
        let presents_certificate = matches!(credentials, Some(Credentials::Certificate(_)));
        let mut response = sent.map_err(|error| if presents_certificate { suspect_refusal(error) } else { error })?;
        let status = response.status();
        // Only a success or a 400 can tell what became of each event.
        let may_decide = status.is_success() || status == StatusCode::BAD_REQUEST;
        self.body = match self.request.answer_limit.filter(|_| may_decide) {
            Some(limit) => answer::read_up_to(&mut response, limit, self.deadline).await,
            None => answer::read_briefly(&mut response, self.deadline).await,
        };
        if let Some(refusal) = refusal_in_answer(status, &self.body.bytes) {
            return Err(refusal);
        }
        self.response = Some(response);
        if self.webhook.expects(status.as_u16()) { Ok(()) } else { Err(AttemptError::unexpected(status)) }
    }

    fn headers(&self) -> HeaderMap {
        let Request { id, body, gzipped, .. } = self.request;
        let (timestamp, signature) = self.webhook.signing.sign(id, body, self.outbound.clock.now());
        let mut headers = self.request.head.map_or(&self.target.headers, |head| &head.headers).clone();
        for (name, value) in [
            (const { HeaderName::from_static("x-webhook-id") }, id.as_str()),
            (const { HeaderName::from_static("webhook-id") }, id.as_str()),
            (const { HeaderName::from_static("webhook-timestamp") }, &timestamp),
            (const { HeaderName::from_static("webhook-signature") }, &signature),
        ] {
            // All four are visible ASCII, which is always a legal value.
            if let Ok(value) = HeaderValue::from_str(value) {
                headers.insert(name, value);
            }
        }
        if gzipped.is_some() {
            headers.insert(CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        }
        if let Some(token) = &self.token {
            headers.insert(AUTHORIZATION, token.authorization.clone());
        }
        if let Some(jwt) = &self.jwt {
            headers.insert(jwt.name.clone(), jwt.value.clone());
        }
        headers
    }

    /// The first 1 KiB of something that the receiver sent, less our credentials.
    pub fn excerpt(&self, bytes: &[u8]) -> String {
        if self.target.hides_answers() && !bytes.is_empty() {
            return "[hidden: it could echo a secret that the transform reads]".into();
        }
        let of_token = self.token.iter().map(|token| &token.redactor);
        let of_jwt = self.jwt.iter().map(|jwt| &jwt.redactor);
        Redactor::excerpt(of_token.chain(of_jwt).chain([&self.target.redactor]), bytes)
    }

    /// The outcome as the status alone makes it.
    pub fn outcome(&self, now: Millis) -> Outcome {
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
            refused_for_good: false,
            duration_ms: u64::try_from(self.started.elapsed().as_millis()).unwrap_or(u64::MAX),
            retry_after,
            fresh_token_may_help: self.fresh_token_may_help,
            answer: self.excerpt(&self.body.bytes),
        }
    }
}
