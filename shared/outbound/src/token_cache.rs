//! One OAuth token for a webhook, fetched one at a time, and never more often than is kind to the endpoint.
//!
//! A token is replaced when it nears its expiry, or when the receiver refuses it with a 401 or 403.
//! A receiver that refuses the replacement too is not short of a new token, so that one is kept for
//! 30 seconds. After a failed fetch, the next one waits: 1 second, doubling up to a minute, or as
//! long as the endpoint's `Retry-After` says.

use std::sync::Arc;

use parking_lot::Mutex;
use tidings_domain::clock::{Clock, MINUTE, Millis, SECOND, duration, millis};
use tidings_domain::webhook::OAuth;
use tokio::time::{Instant, timeout_at};

use crate::client::Client;
use crate::error::AttemptError;
use crate::token::{self, FetchError, Token};

const REPLACEMENT_KEPT: Millis = 30 * SECOND;
const FIRST_BACKOFF: Millis = SECOND;
const LONGEST_BACKOFF: Millis = MINUTE;

/// The token of one version of one webhook.
#[derive(Default)]
pub struct TokenCache {
    state: Mutex<State>,
    fetching: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct State {
    /// How many fetches have ended. It tells those who waited for one that its result is theirs.
    fetches: u64,
    token: Option<Arc<Token>>,
    /// Whether the next token replaces one that the receiver refused.
    was_refused: bool,
    /// Until then, a refusal does not drop the token.
    kept_until: Millis,
    /// Set while the latest fetch is one that failed.
    outage: Option<Outage>,
}

struct Outage {
    cause: String,
    backoff: Millis,
    backoff_until: Millis,
    /// The end of the endpoint's `Retry-After`.
    asked_until: Millis,
}

impl Outage {
    fn error(&self, now: Millis) -> AttemptError {
        let wait = self.backoff_until.max(self.asked_until) - now;
        AttemptError::Token { cause: self.cause.clone(), retry_after: (wait > 0).then(|| duration(wait)) }
    }
}

impl TokenCache {
    /// The cached token, or else the result of the fetch that is under way, or else of a new one.
    ///
    /// A run, which ends at its first failure, passes `obey_backoff: false`. It still obeys `Retry-After`.
    pub async fn get(
        &self,
        oauth: &OAuth,
        client: &Client,
        clock: &Clock,
        deadline: Instant,
        obey_backoff: bool,
    ) -> Result<Arc<Token>, AttemptError> {
        let now = clock.now();
        let fetches_before = match &*self.state.lock() {
            State { token: Some(token), .. } if now < token.replace_at => return Ok(token.clone()),
            State { outage: Some(outage), .. }
                if now < outage.asked_until || (obey_backoff && now < outage.backoff_until) =>
            {
                return Err(outage.error(now));
            }
            state => state.fetches,
        };
        let too_slow = "gave no answer within the webhook's timeout";
        let only_fetcher = timeout_at(deadline, self.fetching.lock()).await;
        let _only_fetcher =
            only_fetcher.map_err(|_| AttemptError::Token { cause: too_slow.into(), retry_after: None })?;
        // A failure is shared too, or all who waited for an endpoint that is down would try it one after another.
        match &*self.state.lock() {
            State { fetches, .. } if *fetches == fetches_before => {}
            State { outage: Some(outage), .. } => return Err(outage.error(clock.now())),
            State { token: Some(token), .. } => return Ok(token.clone()),
            _ => {}
        }
        let fetched = timeout_at(deadline, token::fetch(oauth, client, clock.now(), deadline)).await;
        self.state.lock().record(fetched.unwrap_or_else(|_| Err(too_slow.into())), clock.now())
    }

    /// Notes that the receiver refused a token, and says whether the next call will have another.
    pub fn note_refusal(&self, refused: &Arc<Token>, now: Millis) -> bool {
        let mut state = self.state.lock();
        if !state.token.as_ref().is_some_and(|token| Arc::ptr_eq(token, refused)) {
            // Another call has dropped or replaced it already.
            return true;
        }
        let is_dropped = now >= state.kept_until;
        if is_dropped {
            (state.token, state.was_refused) = (None, true);
        }
        is_dropped
    }
}

impl State {
    fn record(&mut self, fetched: Result<Token, FetchError>, now: Millis) -> Result<Arc<Token>, AttemptError> {
        self.fetches += 1;
        match fetched {
            Ok(token) => {
                if std::mem::take(&mut self.was_refused) {
                    self.kept_until = now + REPLACEMENT_KEPT;
                }
                self.outage = None;
                Ok(self.token.insert(Arc::new(token)).clone())
            }
            Err(FetchError { cause, retry_after }) => {
                let doubled = self.outage.as_ref().map(|outage| 2 * outage.backoff);
                let backoff = doubled.unwrap_or(FIRST_BACKOFF).min(LONGEST_BACKOFF);
                let asked_until = now + retry_after.map_or(0, millis);
                let outage = Outage { cause, backoff, backoff_until: now + backoff, asked_until };
                Err(self.outage.insert(outage).error(now))
            }
        }
    }
}
