//! Reads and matches what a source or the inbox has found, as if each event had been published alone.

use std::iter::Enumerate;
use std::vec;

use bytes::Bytes;

use super::{Found, REJECTED_TYPE, Rejection, Source};
use crate::clock::Millis;
use crate::event::{
    EventError, MAX_DELIVERIES, MAX_DELIVERY_BYTES, MAX_EVENTS, Matched, Publication, read_own, read_publication,
};
use crate::ids::EventId;
use crate::interest::Matcher;

/// Where events came in.
#[derive(Clone, Copy)]
pub enum Origin<'a> {
    Source(&'a Source),
    Inbox { message_id: &'a str },
}

/// Events to publish together, within the limits of one request.
#[derive(Default)]
pub struct Group {
    pub accepted: Publication,
    /// Each rejection, with its `tidings.rejected` event.
    pub rejected: Vec<(Rejection, Matched)>,
}

/// The events of one request or message, in their order. A provider cannot be asked to send fewer, so where they cause
/// more deliveries than one request may, they come in several groups.
pub struct Intake<'a> {
    found: Enumerate<vec::IntoIter<Found<'a>>>,
    is_too_many: bool,
    origin: Origin<'a>,
    matcher: &'a Matcher,
    now: Millis,
}

impl<'a> Intake<'a> {
    /// Takes what was `found` in `body`. If there are too many, the body is rejected as a whole.
    pub fn new(
        found: impl IntoIterator<Item = Found<'a>>,
        body: &'a [u8],
        origin: Origin<'a>,
        matcher: &'a Matcher,
        now: Millis,
    ) -> Self {
        let mut found: Vec<_> = found.into_iter().take(MAX_EVENTS + 1).collect();
        let is_too_many = found.len() > MAX_EVENTS;
        if is_too_many {
            found = vec![Found::faulty(body, format!("over the limit of {MAX_EVENTS} events at once: send fewer"))];
        } else if found.is_empty() && body.trim_ascii().is_empty() {
            found.push(Found::faulty(body, "the body is empty: send JSON"));
        }
        Self { found: found.into_iter().enumerate(), is_too_many, origin, matcher, now }
    }

    /// Whether the body was rejected for the number of its events.
    pub fn is_too_many(&self) -> bool {
        self.is_too_many
    }

    fn read(&self, found: &Found) -> Result<Publication, String> {
        if let Some(fault) = &found.fault {
            return Err(fault.clone());
        }
        match found.bytes.first() {
            Some(b'{') => {}
            Some(_) => return Err("expected a JSON object".into()),
            None => return Err("the body ends before its array of events does".into()),
        }
        let bad_id = "the provider's id must be 1 to 256 visible ASCII characters, with no spaces";
        let id = found.id.as_deref().map(|id| EventId::parse(id).ok_or(bad_id)).transpose()?;
        let read = |bytes| read_publication(bytes, self.now, self.matcher);
        // Where the provider's own bytes have the fault, its line and column should count from them.
        let as_sent = |error: EventError| read(Bytes::copy_from_slice(&found.bytes)).err().unwrap_or(error);
        let mut publication = read(found.completed()).map_err(|error| {
            let description = as_sent(error).to_string();
            description.strip_prefix("event 1, ").unwrap_or(&description).to_owned()
        })?;
        if let Some((matched, id)) = publication.events.first_mut().zip(id) {
            matched.event.id = id;
        }
        Ok(publication)
    }

    fn reject(&self, position: usize, sent: &[u8], reason: String) -> Result<(Rejection, Matched), EventError> {
        let rejection = Rejection::new(self.origin, position, sent, reason, self.now);
        let mut matched = read_own(rejection.event(self.origin, sent).into(), self.now, self.matcher)?;
        // A webhook that sends rejections back to Tidings would otherwise be sent each again, for ever.
        if sent.windows(REJECTED_TYPE.len()).any(|window| window == REJECTED_TYPE.as_bytes()) {
            matched.webhooks.clear();
        }
        Ok((rejection, matched))
    }
}

impl Iterator for Intake<'_> {
    /// An error is a fault of ours: a `tidings.rejected` event that cannot itself be read.
    type Item = Result<Group, EventError>;

    fn next(&mut self) -> Option<Self::Item> {
        let (mut group, mut deliveries, mut bytes) = (None::<Group>, 0, 0);
        while deliveries < MAX_DELIVERIES
            && bytes < MAX_DELIVERY_BYTES
            && let Some((position, found)) = self.found.next()
        {
            let group = group.get_or_insert_default();
            let added = match self.read(&found) {
                Ok(publication) => {
                    group.accepted.events.extend(publication.events);
                    group.accepted.time_sources.extend(publication.time_sources);
                    group.accepted.events.last()
                }
                Err(reason) => {
                    match self.reject(position, &found.bytes, reason) {
                        Ok(rejected) => group.rejected.push(rejected),
                        Err(fault) => return Some(Err(fault)),
                    }
                    group.rejected.last().map(|(_, matched)| matched)
                }
            };
            if let Some(Matched { event, webhooks }) = added {
                deliveries += webhooks.len();
                bytes += webhooks.len() * event.bytes.len();
            }
        }
        group.map(Ok)
    }
}
