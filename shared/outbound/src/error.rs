//! The named reasons for which an attempt fails.

use std::error::Error;
use std::io;
use std::time::Duration;

use http::StatusCode;
use hyper_util::client::legacy;
use tidings_domain::address::Refused;
use tidings_domain::delivery::{Breaker, Outcome};

/// Why an attempt failed. Its text starts with the reason's name, and holds no secret, path, query or answer.
#[derive(Clone, Debug, thiserror::Error)]
pub enum AttemptError {
    #[error("dns: the name {host} did not resolve ({cause})")]
    Dns { host: String, cause: String },
    #[error("tls: {0}")]
    Tls(String),
    #[error("timeout: no answer within {0} s")]
    Timeout(u32),
    #[error("connection: {0}")]
    Connection(String),
    #[error("status: answered {}{}", describe(*.0), if StatusCode::is_success(.0) { ", which is not in expectedStatus" } else { "" })]
    Status(StatusCode),
    /// The status was a success, but the answer's body says that the batch failed.
    #[error("{0}")]
    InAnswer(String),
    #[error("redirect: answered {}, which is not followed; give the final URL", describe(*.0))]
    Redirect(StatusCode),
    #[error("refused address: {0}")]
    RefusedAddress(Refused),
    #[error("token: the OAuth token endpoint {cause}")]
    Token {
        cause: String,
        /// How long it will be before the endpoint is tried again.
        retry_after: Option<Duration>,
    },
    /// Our own key or certificate cannot be used.
    #[error("certificate: {0}")]
    Certificate(String),
    #[error("breaker: not called, after {} timeouts, connection errors or 5xx answers in a row", Breaker::THRESHOLD)]
    Breaker,
}

/// A status with its standard name, never the one that the server sent.
pub fn describe(status: StatusCode) -> String {
    format!("{} {}", status.as_u16(), status.canonical_reason().unwrap_or_default()).trim_end().to_owned()
}

impl AttemptError {
    /// The failure for an answer whose status was not expected.
    pub fn unexpected(status: StatusCode) -> Self {
        if status.is_redirection() { Self::Redirect(status) } else { Self::Status(status) }
    }

    /// The failure that a batch's format read from the answer, unless it is only a refusal of the events.
    pub fn found_in_answer(call: &Outcome) -> Option<Self> {
        call.failure.clone().filter(|_| !call.is_refusal()).map(Self::InAnswer)
    }

    /// Whether the attempt got as far as trying the receiver.
    pub fn receiver_was_tried(&self) -> bool {
        !matches!(self, Self::RefusedAddress(_) | Self::Token { .. } | Self::Certificate(_) | Self::Breaker)
    }

    /// Whether the receiver refused the event itself, which says nothing against the URL.
    pub fn is_refusal(&self) -> bool {
        matches!(self, Self::Status(status) if matches!(status.as_u16(), 400 | 409 | 413 | 422))
    }

    /// Whether this counts towards opening the breaker.
    pub fn means_unavailable(&self) -> bool {
        match self {
            Self::Dns { .. } | Self::Tls(_) | Self::Timeout(_) | Self::Connection(_) => true,
            Self::Status(status) => status.is_server_error(),
            _ => false,
        }
    }
}

impl From<legacy::Error> for AttemptError {
    fn from(error: legacy::Error) -> Self {
        let mut cause: &(dyn Error + 'static) = &error;
        loop {
            if let Some(failure) = cause.downcast_ref::<Self>() {
                return failure.clone();
            }
            if let Some(tls) = cause.downcast_ref::<rustls::Error>() {
                return Self::Tls(crate::tls::explain(tls));
            }
            // An `io::Error` leaves the error that it wraps out of the chain of sources.
            let wrapped = cause.downcast_ref::<io::Error>().and_then(io::Error::get_ref);
            match wrapped.map(|wrapped| wrapped as &(dyn Error + 'static)).or_else(|| cause.source()) {
                Some(deeper) => cause = deeper,
                None => return Self::Connection(cause.to_string()),
            }
        }
    }
}
