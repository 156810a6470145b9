//! A receiver that answers as it is told to, and reports each request.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use axum::Router;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, StatusCode, Uri};
use bytes::Bytes;
use console::style;
use serde::de::IgnoredAny;
use tidings_domain::clock::{Clock, Millis};
use tokio::sync::mpsc;

use super::batch::{self, Batch, MAX_BODY_BYTES};
use super::signatures::{Signature, Verifier};
use crate::input::member;
use crate::terminal::{counted, safe};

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
    /// Decompressed.
    pub body: Bytes,
    pub batch: Option<Batch>,
    pub signature: Signature,
    pub status: StatusCode,
}

type Shared = (Arc<Receiver>, mpsc::Sender<Received>);

impl Receiver {
    /// The service to put on a port, and the requests that it gets.
    pub fn router(self: &Arc<Self>) -> (Router, mpsc::Receiver<Received>) {
        let (reports, received) = mpsc::channel(REPORTS_WAITING);
        let router = Router::new().fallback(receive).layer(DefaultBodyLimit::max(MAX_BODY_BYTES));
        (router.with_state((Arc::clone(self), reports)), received)
    }

    fn answer(&self, signature: Signature, batch: Option<&Batch>) -> (StatusCode, String) {
        if self.verifier.is_strict() && signature != Signature::Valid {
            (StatusCode::UNAUTHORIZED, "the signature does not verify".into())
        } else if take_one(&self.failures_left) {
            (self.failure_status, "told to fail".into())
        } else {
            (StatusCode::OK, batch.map(Batch::confirmation).unwrap_or_default())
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
) -> (StatusCode, String) {
    let time = Clock::system().now();
    let Some(body) = batch::decompressed(&headers, &body) else {
        return (StatusCode::BAD_REQUEST, format!("the body is not gzip of at most {MAX_BODY_BYTES} bytes"));
    };
    let batch = webhook_id(&headers).and_then(|id| Batch::read(id, &body));
    let signature = receiver.verifier.check(&headers, &body).await;
    let (status, text) = receiver.answer(signature, batch.as_ref());
    let received = Received { time, path: uri.to_string(), headers, body, batch, signature, status };
    if !take_one(&receiver.requests_left) || reports.send(received).await.is_err() {
        return (StatusCode::SERVICE_UNAVAILABLE, "stopping".into());
    }
    tokio::time::sleep(receiver.delay).await;
    (status, text)
}

fn webhook_id(headers: &HeaderMap) -> Option<&str> {
    headers.get("x-webhook-id")?.to_str().ok()
}

impl Received {
    /// The event's id, or the batch's.
    pub fn event_id(&self) -> Option<&str> {
        webhook_id(&self.headers)
    }

    /// The body, if it is JSON.
    pub fn json(&self) -> Option<&str> {
        str::from_utf8(&self.body).ok().filter(|text| serde_json::from_str::<IgnoredAny>(text).is_ok())
    }

    pub fn is_redelivery(&self) -> bool {
        let first_of_batch = self.batch.as_ref().and_then(|batch| batch.events.first()).map(|event| event.get());
        first_of_batch.or_else(|| self.json()).and_then(|event| member(event, "deadletter")) == Some("true")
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
        let contents = self.batch.as_ref().map_or_else(String::new, |Batch { format, events }| {
            format!("  {} as {}", counted(events.len() as u64, "event"), format.name())
        });
        let id = style(safe(self.event_id().unwrap_or("(no id)"))).bold();
        format!("{status}  {id}{contents}  {signature}{redelivery}")
    }
}
