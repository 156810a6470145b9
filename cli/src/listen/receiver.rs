//! A receiver that answers as it is told to, and reports each request.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use bytes::Bytes;
use console::style;
use serde::de::IgnoredAny;
use tidings_domain::clock::{Clock, Millis};
use tokio::sync::mpsc;

use super::signatures::{Signature, Verifier};
use crate::input::member;
use crate::terminal::safe;

/// Requests wait for the printing, rather than pile up in memory.
const REPORTS_WAITING: usize = 64;

/// How to answer.
pub struct Receiver {
    pub verifier: Verifier,
    /// How many more deliveries to fail. It may be changed while the receiver runs.
    pub failures_left: AtomicU64,
    /// How many more requests to take. Later ones would not be printed, so they must not count as delivered.
    pub requests_left: AtomicU64,
    pub failure_status: StatusCode,
    pub delay: Duration,
}

/// One request, and the status it is answered with.
pub struct Received {
    pub time: Millis,
    pub path: String,
    pub headers: HeaderMap,
    pub body: Bytes,
    pub signature: Signature,
    pub status: StatusCode,
}

type Shared = (Arc<Receiver>, mpsc::Sender<Received>);

impl Receiver {
    /// The service to put on a port, and the requests that it gets.
    pub fn router(self: &Arc<Self>) -> (Router, mpsc::Receiver<Received>) {
        let (reports, received) = mpsc::channel(REPORTS_WAITING);
        (Router::new().fallback(receive).with_state((Arc::clone(self), reports)), received)
    }

    fn answer(&self, signature: Signature) -> (StatusCode, &'static str) {
        if self.verifier.is_strict() && signature != Signature::Valid {
            (StatusCode::UNAUTHORIZED, "the signature does not verify")
        } else if take_one(&self.failures_left) {
            (self.failure_status, "told to fail")
        } else {
            (StatusCode::OK, "")
        }
    }
}

fn take_one(left: &AtomicU64) -> bool {
    left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1)).is_ok()
}

async fn receive(
    State((receiver, reports)): State<Shared>,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> (StatusCode, &'static str) {
    let time = Clock::system().now();
    let signature = receiver.verifier.check(&headers, &body).await;
    let (status, text) = receiver.answer(signature);
    let received = Received { time, path: uri.to_string(), headers, body, signature, status };
    if !take_one(&receiver.requests_left) || reports.send(received).await.is_err() {
        return (StatusCode::SERVICE_UNAVAILABLE, "stopping");
    }
    tokio::time::sleep(receiver.delay).await;
    (status, text)
}

impl Received {
    pub fn event_id(&self) -> Option<&str> {
        self.headers.get("x-webhook-id")?.to_str().ok()
    }

    /// The body, if it is JSON.
    pub fn json(&self) -> Option<&str> {
        str::from_utf8(&self.body).ok().filter(|text| serde_json::from_str::<IgnoredAny>(text).is_ok())
    }

    pub fn is_redelivery(&self) -> bool {
        self.json().and_then(|event| member(event, "deadletter")) == Some("true")
    }

    /// The answer, the event's id and the signature, on one line.
    pub fn summary(&self) -> String {
        let status = style(self.status.as_u16());
        let status = if self.status.is_success() { status.green() } else { status.red() };
        let signature = match self.signature {
            Signature::Valid => style("signature verified").green(),
            Signature::Invalid => style("BAD SIGNATURE").red(),
            Signature::Missing => style("not signed").yellow(),
            Signature::Unchecked => style("signature not checked").dim(),
        };
        let redelivery = if self.is_redelivery() { "  redelivered dead letter" } else { "" };
        format!("{status}  {}  {signature}{redelivery}", style(safe(self.event_id().unwrap_or("(no id)"))).bold())
    }
}
