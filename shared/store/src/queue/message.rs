//! What travels in the queues: a line of JSON, then for a delivery the payload. No secret.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidings_domain::clock::Millis;
use tidings_domain::event::Event;
use tidings_domain::ids::{EventId, WebhookId};
use tidings_domain::pace::Turn;

use crate::StoreError;

/// The format version of both kinds of message.
const VERSION: i64 = 1;

/// One event on its way to one webhook.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Delivery {
    pub webhook: WebhookId,
    pub event: EventId,
    /// The event's time.
    pub time: Millis,
    /// The attempts made so far.
    pub attempts: u32,
    /// Whether any of them really called the receiver.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub called: bool,
    /// Where the URL that failed last stands among the webhook's. The URL itself may hold a token.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failed_url: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub turn: Option<Turn>,
    /// When the next attempt began to wait for its turn.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub waiting_since: Option<Millis>,
    #[serde(skip)]
    pub payload: Bytes,
}

#[derive(Serialize, Deserialize)]
struct Header<D> {
    v: i64,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    base64: bool,
    delivery: D,
}

#[derive(Serialize, Deserialize)]
struct Nudge {
    v: i64,
    run: WebhookId,
}

impl Delivery {
    /// A delivery not yet attempted.
    pub fn first(webhook: WebhookId, event: &Event) -> Self {
        Self {
            webhook,
            event: event.id.clone(),
            time: event.time,
            attempts: 0,
            called: false,
            failed_url: None,
            turn: None,
            waiting_since: None,
            payload: event.bytes.clone(),
        }
    }

    /// Reads a message's body.
    pub fn decode(body: String) -> Result<Self, StoreError> {
        let (line, payload) = body.split_once('\n').ok_or(StoreError::Unreadable("queue message"))?;
        let header: Header<Self> = serde_json::from_str(line).map_err(StoreError::bad_json("queue message"))?;
        let payload_start = line.len() + 1;
        let payload = match header {
            Header { v: newer @ 2.., .. } => return Err(StoreError::NewerFormat(newer)),
            Header { base64: true, .. } => {
                STANDARD.decode(payload).map_err(StoreError::undecodable("queue message"))?.into()
            }
            Header { base64: false, .. } => Bytes::from(body).slice(payload_start..),
        };
        Ok(Self { payload, ..header.delivery })
    }

    pub(super) fn encode(&self) -> Result<String, StoreError> {
        // JSON allows U+FFFE and U+FFFF, and SQS does not.
        let allowed = |text: &&str| text.is_ascii() || !text.contains(['\u{fffe}', '\u{ffff}']);
        let text = std::str::from_utf8(&self.payload).ok().filter(allowed);
        let header = Header { v: VERSION, base64: text.is_none(), delivery: self };
        let mut body = serde_json::to_string(&header).map_err(StoreError::unencodable("queue message"))?;
        body.push('\n');
        match text {
            Some(text) => body.push_str(text),
            None => STANDARD.encode_string(&self.payload, &mut body),
        }
        Ok(body)
    }
}

pub(super) fn encode_nudge(webhook: &WebhookId) -> Result<String, StoreError> {
    serde_json::to_string(&Nudge { v: VERSION, run: webhook.clone() }).map_err(StoreError::unencodable("nudge"))
}

/// The webhook whose run a message in the run queue asks a worker for.
pub fn decode_nudge(body: &str) -> Result<WebhookId, StoreError> {
    match serde_json::from_str(body) {
        Ok(Nudge { v: ..=VERSION, run }) => Ok(run),
        Ok(Nudge { v, .. }) => Err(StoreError::NewerFormat(v)),
        Err(error) => Err(StoreError::bad_json("nudge")(error)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STORED: &str = concat!(
        r#"{"v":1,"delivery":{"webhook":"0193a5f0-0000-7000-8000-000000000001","event":"e1","time":5,"attempts":2,"#,
        r#""called":true,"failedUrl":1,"turn":{"at":9,"gap":100},"waitingSince":7}}"#,
        "\n{\"a\":\n1}"
    );

    #[test]
    fn version_one_is_read_and_written_unchanged() {
        let delivery = Delivery::decode(STORED.into()).unwrap();
        assert_eq!((delivery.attempts, &delivery.payload[..]), (2, &b"{\"a\":\n1}"[..]));
        assert_eq!(delivery.encode().unwrap(), STORED);
    }

    #[test]
    fn characters_that_sqs_refuses_travel_encoded() {
        let delivery = Delivery { payload: "{\"a\":\"\u{ffff}\"}".into(), ..Delivery::decode(STORED.into()).unwrap() };
        let body = delivery.encode().unwrap();
        assert!(body.is_ascii());
        assert!(Delivery::decode(body).unwrap() == delivery);
    }

    #[test]
    fn a_later_version_is_left_for_a_later_release() {
        let later = Delivery::decode(STORED.replace("\"v\":1", "\"v\":2"));
        assert!(matches!(later, Err(StoreError::NewerFormat(2))));
    }
}
