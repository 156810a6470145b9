//! A *parcel* is what one queue message or backlog entry holds: deliveries that travel together. It has no secret.
//!
//! Its form is a line of JSON and then the payloads, back to back. A parcel of one delivery is written as version 1,
//! which every release reads. Version 2 holds several events for one webhook, or one event for several webhooks.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tidings_domain::clock::Millis;
use tidings_domain::event::Event;
use tidings_domain::ids::{EventId, WebhookId};

use super::{Delivery, Origin, Packing};
use crate::StoreError;

const WHAT: &str = "queue message";

/// Each of some events, for each of some webhooks.
#[derive(Clone, PartialEq)]
pub struct Parcel {
    /// The first webhook's deliveries. There is at least one.
    deliveries: Vec<Delivery>,
    other_webhooks: Vec<WebhookId>,
}

/// The first line.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Head {
    v: i64,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    base64: bool,
    /// Version 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    delivery: Option<Delivery>,
    #[serde(skip_serializing_if = "Origin::is_default")]
    origin: Origin,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    webhooks: Vec<WebhookId>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    events: Vec<Packed>,
}

/// An event in version 2: its id, time and length, and the delivery's `attempts`, `called` and `failed_url`.
#[derive(Serialize, Deserialize)]
struct Packed(EventId, Millis, usize, u32, bool, Option<usize>);

impl From<Delivery> for Parcel {
    fn from(delivery: Delivery) -> Self {
        Self { deliveries: vec![delivery], other_webhooks: Vec::new() }
    }
}

impl Parcel {
    /// Packs deliveries to one webhook, keeping their order.
    pub fn pack(deliveries: Vec<Delivery>, most: Packing) -> Vec<Self> {
        // The first line gives one origin for all.
        let chunks = most.chunks(deliveries, Delivery::size);
        let alike = chunks.iter().flat_map(|chunk| chunk.chunk_by(|first, second| first.origin == second.origin));
        alike.map(|deliveries| Self { deliveries: deliveries.to_vec(), other_webhooks: Vec::new() }).collect()
    }

    /// One copy of an event for all of `webhooks`, if there are any.
    pub fn for_all(event: &Event, origin: Origin, webhooks: &[WebhookId]) -> Option<Self> {
        let (first, others) = webhooks.split_first()?;
        let delivery = Delivery { origin, ..Delivery::first(first.clone(), event) };
        Some(Self { deliveries: vec![delivery], other_webhooks: others.to_vec() })
    }

    /// The same deliveries in at most `parts` parcels, each for fewer webhooks.
    pub fn split(self, parts: usize) -> Vec<Self> {
        let webhooks: Vec<WebhookId> = self.webhooks().cloned().collect();
        let part = |some: &[WebhookId]| {
            let (first, others) = some.split_first()?;
            Some(Self { deliveries: self.addressed_to(first).collect(), other_webhooks: others.to_vec() })
        };
        webhooks.chunks(webhooks.len().div_ceil(parts.max(1)).max(1)).filter_map(part).collect()
    }

    pub fn webhooks(&self) -> impl Iterator<Item = &WebhookId> {
        self.deliveries.first().map(|first| &first.webhook).into_iter().chain(&self.other_webhooks)
    }

    pub fn is_for_several_webhooks(&self) -> bool {
        !self.other_webhooks.is_empty()
    }

    pub fn delivery_count(&self) -> usize {
        self.deliveries.len() * (1 + self.other_webhooks.len())
    }

    pub fn into_deliveries(mut self) -> Vec<Delivery> {
        let others: Vec<_> = self.other_webhooks.iter().flat_map(|webhook| self.addressed_to(webhook)).collect();
        self.deliveries.extend(others);
        self.deliveries
    }

    pub(super) fn only_delivery(&self) -> Option<Delivery> {
        self.deliveries.first().filter(|_| self.delivery_count() == 1).cloned()
    }

    fn addressed_to(&self, webhook: &WebhookId) -> impl Iterator<Item = Delivery> {
        self.deliveries.iter().map(|delivery| Delivery { webhook: webhook.clone(), ..delivery.clone() })
    }

    /// Reads a message's body.
    pub fn decode(body: String) -> Result<Self, StoreError> {
        Self::from_bytes(body.into())
    }

    pub(crate) fn from_bytes(body: Bytes) -> Result<Self, StoreError> {
        let line_end = body.iter().position(|byte| *byte == b'\n').ok_or(StoreError::Unreadable(WHAT))?;
        let (line, rest) = (body.slice(..line_end), body.slice(line_end + 1..));
        let head: Head = serde_json::from_slice(&line).map_err(StoreError::bad_json(WHAT))?;
        let payloads =
            if head.base64 { STANDARD.decode(rest).map_err(StoreError::undecodable(WHAT))?.into() } else { rest };
        let parcel = match head.v {
            ..=1 => head.delivery.map(|delivery| Delivery { payload: payloads, ..delivery }.into()),
            2 => Self::unpack(head, payloads),
            newer => return Err(StoreError::NewerFormat(newer)),
        };
        parcel.ok_or(StoreError::Unreadable(WHAT))
    }

    fn unpack(Head { webhooks, events, origin, .. }: Head, mut payloads: Bytes) -> Option<Self> {
        let (webhook, others) = webhooks.split_first()?;
        let delivery = |Packed(event, time, length, attempts, called, failed_url)| {
            let payload = (length <= payloads.len()).then(|| payloads.split_to(length))?;
            Some(Delivery {
                attempts,
                called,
                failed_url,
                origin,
                ..Delivery::new(webhook.clone(), event, time, payload)
            })
        };
        let deliveries: Vec<Delivery> = events.into_iter().map(delivery).collect::<Option<_>>()?;
        (payloads.is_empty() && !deliveries.is_empty()).then(|| Self { deliveries, other_webhooks: others.to_vec() })
    }

    /// A message's body.
    pub(super) fn encode(&self) -> Result<String, StoreError> {
        // JSON allows U+FFFE and U+FFFF, and SQS does not.
        let is_allowed = |text: &String| text.is_ascii() || !text.contains(['\u{fffe}', '\u{ffff}']);
        if let Some(text) = String::from_utf8(self.to_bytes()?).ok().filter(is_allowed) {
            return Ok(text);
        }
        let mut body = self.first_line(true)?;
        STANDARD.encode_string(self.payloads().collect::<Vec<_>>().concat(), &mut body);
        Ok(body)
    }

    pub(crate) fn to_bytes(&self) -> Result<Vec<u8>, StoreError> {
        let line = self.first_line(false)?;
        Ok([line.as_bytes()].into_iter().chain(self.payloads()).collect::<Vec<_>>().concat())
    }

    fn payloads(&self) -> impl Iterator<Item = &[u8]> {
        self.deliveries.iter().map(|delivery| &delivery.payload[..])
    }

    fn first_line(&self, base64: bool) -> Result<String, StoreError> {
        let packed =
            |it: &Delivery| Packed(it.event.clone(), it.time, it.payload.len(), it.attempts, it.called, it.failed_url);
        let head = match self.only_delivery() {
            delivery @ Some(_) => Head { v: 1, base64, delivery, ..Head::default() },
            None => {
                let (webhooks, events) = (self.webhooks().cloned(), self.deliveries.iter().map(packed));
                let origin = self.deliveries.first().map(|first| first.origin).unwrap_or_default();
                Head { v: 2, base64, delivery: None, origin, webhooks: webhooks.collect(), events: events.collect() }
            }
        };
        Ok(serde_json::to_string(&head).map_err(StoreError::unencodable(WHAT))? + "\n")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &str = concat!(
        r#"{"v":1,"delivery":{"webhook":"0193a5f0-0000-7000-8000-000000000001","event":"e1","time":5,"attempts":2,"#,
        r#""called":true,"failedUrl":1,"turn":{"at":9,"gap":100},"waitingSince":7}}"#,
        "\n{\"a\":\n1}"
    );
    const VERSION_2: &str = concat!(
        r#"{"v":2,"webhooks":["0193a5f0-0000-7000-8000-000000000001","0193a5f0-0000-7000-8000-000000000002"],"#,
        r#""events":[["e1",5,8,2,true,1],["e2",6,2,0,false,null]]}"#,
        "\n{\"a\":\n1}{}"
    );

    fn delivery(payload: &str) -> Delivery {
        Delivery { payload: payload.to_owned().into(), ..Delivery::decode(VERSION_1.into()).unwrap() }
    }

    #[test]
    fn version_one_is_read_and_written_unchanged() {
        let delivery = Delivery::decode(VERSION_1.into()).unwrap();
        assert_eq!((delivery.attempts, &delivery.payload[..]), (2, &b"{\"a\":\n1}"[..]));
        assert_eq!(Parcel::from(delivery).encode().unwrap(), VERSION_1);
    }

    #[test]
    fn version_two_is_read_and_written_unchanged() {
        let parcel = Parcel::decode(VERSION_2.into()).unwrap();
        assert_eq!(parcel.encode().unwrap(), VERSION_2);
        let summary = |it: &Delivery| format!("{} {} {}", &it.webhook.as_str()[35..], it.event, it.payload.len());
        let deliveries: Vec<_> = parcel.split(10).into_iter().flat_map(Parcel::into_deliveries).collect();
        assert_eq!(deliveries.iter().map(summary).collect::<Vec<_>>(), ["1 e1 8", "1 e2 2", "2 e1 8", "2 e2 2"]);
    }

    #[test]
    fn characters_that_sqs_refuses_travel_encoded() {
        for deliveries in [vec![delivery("{\"a\":\"\u{ffff}\"}")], vec![delivery("{}"), delivery("[\"\u{fffe}\"]")]] {
            let parcel = Parcel::pack(deliveries.clone(), Packing { deliveries: 10, bytes: 1000 }).remove(0);
            let body = parcel.encode().unwrap();
            assert!(body.is_ascii());
            let read = Parcel::decode(body).unwrap().into_deliveries();
            assert!(read.iter().map(|it| &it.payload).eq(deliveries.iter().map(|it| &it.payload)));
        }
    }

    #[test]
    fn a_parcel_ends_at_its_count_or_its_size_and_a_large_delivery_goes_alone() {
        let deliveries = [1, 1, 1, 1, 5000, 1].map(|length| delivery(&"x".repeat(length)));
        let parcels = Parcel::pack(deliveries.into(), Packing { deliveries: 3, bytes: 1000 });
        assert_eq!(parcels.iter().map(Parcel::delivery_count).collect::<Vec<_>>(), [3, 1, 1, 1]);
    }

    #[test]
    fn lengths_that_do_not_fit_the_payloads_are_refused() {
        for damaged in [VERSION_2.replace(",8,", ",9,"), VERSION_2.replace(",8,", ",7,"), "{\"v\":2}\n".into()] {
            assert!(matches!(Parcel::decode(damaged), Err(StoreError::Unreadable(_))));
        }
    }

    #[test]
    fn a_later_version_is_left_for_a_later_release() {
        let later = Parcel::decode(VERSION_1.replace("\"v\":1", "\"v\":3"));
        assert!(matches!(later, Err(StoreError::NewerFormat(3))));
    }
}
