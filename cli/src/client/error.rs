//! Why a request failed, worded with the next step.

use std::error::Error;
use std::fmt;
use std::time::Duration;

use reqwest::StatusCode;
use serde::Deserialize;

use super::connection::{Connection, is_loopback};
use crate::terminal::{Text, safe, shortened};

/// A request that was refused or not answered.
#[derive(Debug)]
pub struct RequestError {
    pub kind: Kind,
    /// How long the server asked us to wait.
    pub retry_after: Option<Duration>,
    message: String,
}

/// How far a failed request got.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// No connection was made, so nothing was done.
    Unreachable,
    /// The request may or may not have taken effect.
    Unanswered,
    Refused(StatusCode),
}

#[derive(Deserialize)]
struct ErrorBody {
    #[serde(rename = "messageDescription")]
    description: Text,
}

impl RequestError {
    pub(super) fn in_transit(error: &reqwest::Error, connection: &Connection) -> Self {
        let url = &connection.url;
        let root = std::iter::successors(Some(error as &dyn Error), |&error| error.source()).last();
        let cause = safe(&root.map(ToString::to_string).unwrap_or_default());
        let (kind, message) = if !error.is_connect() {
            (Kind::Unanswered, format!("no answer from {url}: {cause}"))
        } else if is_loopback(url) {
            let mend = "Start a server with `tidings serve`, or set TIDINGS_URL to where yours runs.";
            (Kind::Unreachable, format!("could not connect to {url}: {cause}\n{mend}"))
        } else {
            (Kind::Unreachable, format!("could not connect to {url}: {cause}\nCheck TIDINGS_URL and the network."))
        };
        Self { kind, retry_after: None, message }
    }

    pub(super) fn refused(status: StatusCode, retry_after: Option<Duration>, body: &str, to: &Connection) -> Self {
        let (url, key_source) = (&to.url, safe(&to.key_source));
        let message = match (serde_json::from_str::<ErrorBody>(body), status) {
            (Ok(_), StatusCode::UNAUTHORIZED) => format!(
                "{url} does not accept the key in {key_source}\n\
                 It may be revoked, or another server's. Set TIDINGS_TOKEN to a key of this one."
            ),
            (Ok(error), StatusCode::FORBIDDEN) => format!(
                "{}\nThe key came from {key_source}. An administrator makes others with `tidings keys create`.",
                error.description
            ),
            (Ok(error), _) => error.description.to_string(),
            (Err(_), _) if is_transient(status) => format!("{url} answered {status} {}", shortened(body.trim(), 200)),
            (Err(_), _) => format!("{url} answered {status}, and not as Tidings would\nCheck TIDINGS_URL."),
        };
        Self { kind: Kind::Refused(status), retry_after, message }
    }

    /// Whether the same request may succeed later.
    pub fn is_transient(&self) -> bool {
        match self.kind {
            Kind::Unreachable | Kind::Unanswered => true,
            Kind::Refused(status) => is_transient(status),
        }
    }

    /// The cause, without the advice.
    pub fn summary(&self) -> &str {
        self.message.lines().next().unwrap_or_default()
    }
}

fn is_transient(status: StatusCode) -> bool {
    status.is_server_error() || matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::REQUEST_TIMEOUT)
}

impl fmt::Display for RequestError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl Error for RequestError {}
