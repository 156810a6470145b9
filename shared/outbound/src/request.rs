//! The body of one call in the webhook's format, and the reading of its answer.

use std::io::Write;

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use tidings_domain::batch::{Answer, BatchPolicy, Outgoing, Sent};
use tidings_domain::clock::Millis;
use tidings_domain::ids::EventId;
use tidings_domain::webhook::Webhook;

use crate::attempt::Attempt;
use crate::transform::Head;

/// Higher levels cost much more time than they save bytes.
const GZIP_LEVEL: Compression = Compression::new(3);

/// What one call carries.
pub struct Request<'a> {
    /// The events that it holds.
    pub events: &'a [Outgoing],
    policy: Option<&'a BatchPolicy>,
    /// Sent as `X-Webhook-ID` and `webhook-id`: the event's id, or the batch's.
    pub id: EventId,
    /// What the transform puts in place of the webhook's own URL and headers.
    pub head: Option<&'a Head>,
    /// What is signed.
    pub body: Bytes,
    /// What is sent in its place, as `Content-Encoding: gzip`.
    pub gzipped: Option<Bytes>,
    /// The most bytes to read of an answer whose body decides the outcome.
    pub answer_limit: Option<usize>,
}

impl<'a> Request<'a> {
    /// Takes as many of the leading `events` as fit. There must be at least one.
    pub fn write(webhook: &'a Webhook, events: &'a [Outgoing]) -> Self {
        let Some(policy) = &webhook.delivery.batch else {
            let Outgoing { id, body, .. } = events[0].clone();
            return Self {
                events: &events[..1],
                policy: None,
                id,
                head: None,
                body,
                gzipped: None,
                answer_limit: None,
            };
        };
        let batch = policy.write(events);
        Self {
            events: &events[..batch.count],
            policy: Some(policy),
            gzipped: policy.gzip.then(|| gzip(&batch.body)).flatten(),
            answer_limit: policy.answer_limit(&batch),
            id: batch.id,
            head: None,
            body: batch.body,
        }
    }

    /// What the finished `attempt` did for each event in this request.
    pub fn read(&self, attempt: &Attempt, now: Millis) -> Sent {
        let call = attempt.outcome(now);
        let Some(policy) = self.policy else { return Sent::alike(call, 1) };
        let cut_short = attempt.body.cut_short.as_ref().map(ToString::to_string);
        let excerpt = |bytes: &[u8]| attempt.excerpt(bytes);
        let answer = Answer { body: &attempt.body.bytes, cut_short: cut_short.as_deref(), excerpt: &excerpt };
        policy.read(call, &answer, self.events)
    }
}

fn gzip(body: &[u8]) -> Option<Bytes> {
    let mut encoder = GzEncoder::new(Vec::with_capacity(body.len() / 4), GZIP_LEVEL);
    encoder.write_all(body).ok()?;
    encoder.finish().ok().map(Bytes::from)
}
