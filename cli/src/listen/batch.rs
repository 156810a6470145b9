//! Takes a batch apart, and makes the answer with which its real receiver would accept it.

use std::io::Read;

use axum::http::HeaderMap;
use axum::http::header::CONTENT_ENCODING;
use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tidings_domain::batch::BatchFormat;

use crate::input::member;

/// More than any batch, compressed or not.
pub const MAX_BODY_BYTES: usize = 8 << 20;

/// The events of one batched call.
pub struct Batch {
    pub format: BatchFormat,
    /// Each is valid JSON.
    pub events: Vec<Box<RawValue>>,
}

/// The body as it was signed. `None` if it is said to be gzip but is not, or is too large.
pub fn decompressed(headers: &HeaderMap, body: &Bytes) -> Option<Bytes> {
    if headers.get(CONTENT_ENCODING).is_none_or(|encoding| encoding != "gzip") {
        return Some(body.clone());
    }
    let mut plain = Vec::new();
    MultiGzDecoder::new(&body[..]).take(MAX_BODY_BYTES as u64 + 1).read_to_end(&mut plain).ok()?;
    (plain.len() <= MAX_BODY_BYTES).then(|| plain.into())
}

impl Batch {
    /// Tells the format from the body's shape. `None` if the call is not a batch.
    pub fn read(webhook_id: &str, body: &[u8]) -> Option<Self> {
        let text = str::from_utf8(body).ok().filter(|_| webhook_id.starts_with("batch_"))?;
        let first_line = text.lines().next()?;
        // An event always has an id, and no format's wrapping has one.
        let wraps = |name| member(first_line, name).is_some() && member(first_line, "id").is_none();
        let raw = |json: &str| serde_json::from_str(json).ok();
        let (format, events) = if text.starts_with('[') {
            (BatchFormat::Array, serde_json::from_str(text).ok())
        } else if wraps("resourceLogs") {
            (BatchFormat::Otlp, log_records(text))
        } else if wraps("create") {
            (BatchFormat::Bulk, text.lines().skip(1).step_by(2).map(raw).collect())
        } else if wraps("event") {
            (BatchFormat::Splunk, text.lines().map(|line| raw(member(line, "event")?)).collect())
        } else if text.ends_with('\n') {
            (BatchFormat::Lines, text.lines().map(raw).collect())
        } else {
            return None;
        };
        Some(Self { format, events: events? })
    }

    /// The body of a 200 that confirms every event.
    pub fn confirmation(&self) -> String {
        match self.format {
            BatchFormat::Splunk => json!({"text": "Success", "code": 0}).to_string(),
            BatchFormat::Bulk => {
                let items = vec![json!({"create": {"status": 201}}); self.events.len()];
                json!({"errors": false, "items": items}).to_string()
            }
            BatchFormat::Otlp => "{}".to_owned(),
            _ => String::new(),
        }
    }
}

fn log_records(text: &str) -> Option<Vec<Box<RawValue>>> {
    let request: Value = serde_json::from_str(text).ok()?;
    let records = request.pointer("/resourceLogs/0/scopeLogs/0/logRecords")?.as_array()?;
    records.iter().map(|record| serde_json::from_str(record["body"]["stringValue"].as_str()?).ok()).collect()
}
