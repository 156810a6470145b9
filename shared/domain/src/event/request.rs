//! Splits a request's body into events, matching each as it is read.

use bytes::Bytes;

use super::error::Place;
use super::one::{Scanned, decode};
use super::token::{Problem, skip_space};
use super::{
    EventError, MAX_DELIVERIES, MAX_DELIVERY_BYTES, MAX_EVENT_BYTES, MAX_EVENTS, MAX_REQUEST_BYTES, Matched, TimeSource,
};
use crate::clock::Millis;
use crate::interest::Matcher;

/// The events of one request.
#[derive(Debug, Default)]
pub struct Publication {
    /// In the request's order.
    pub events: Vec<Matched>,
    /// One for each event.
    pub time_sources: Vec<TimeSource>,
}

/// The events of [`read_publication`] alone.
pub fn read_request(body: Bytes, now: Millis, matcher: &Matcher) -> Result<Vec<Matched>, EventError> {
    read_publication(body, now, matcher).map(|publication| publication.events)
}

/// Reads and matches a publisher's request: an object, an array of objects, or several of either, as in JSON Lines.
///
/// Every limit of publishing is checked here, and one bad event refuses them all. Repeated ids are left in.
pub fn read_publication(body: Bytes, now: Millis, matcher: &Matcher) -> Result<Publication, EventError> {
    if body.len() > MAX_REQUEST_BYTES {
        return Err(EventError::request_too_large());
    }
    let text = decode(&body)?;
    let mut request =
        Request { body: &body, text, now, matcher, read: Publication::default(), deliveries: 0, delivery_bytes: 0 };
    let mut at = skip_gap(&body, 0);
    while let Some(&first) = body.get(at) {
        let end = if first == b'[' { request.array(at)? } else { request.event(at)? };
        at = skip_gap(&body, end);
    }
    if request.read.events.is_empty() { Err(EventError::no_events()) } else { Ok(request.read) }
}

/// Reads and matches one event that was stored, or that Tidings itself publishes.
///
/// Its type may be reserved, and then only interests that name the type can match.
pub fn read_own(bytes: Bytes, now: Millis, matcher: &Matcher) -> Result<Matched, EventError> {
    let scanned = Scanned::alone(&bytes, now, matcher.wanted())?;
    Ok(Matched { webhooks: matcher.webhooks(&scanned), event: scanned.into_event(&bytes) })
}

struct Request<'a> {
    body: &'a Bytes,
    text: &'a str,
    now: Millis,
    matcher: &'a Matcher,
    read: Publication,
    deliveries: usize,
    delivery_bytes: usize,
}

impl<'a> Request<'a> {
    /// Reads the array of events at `start` and gives the offset after it.
    fn array(&mut self, start: usize) -> Result<usize, EventError> {
        let mut at = skip_space(self.body, start + 1);
        if self.body.get(at) == Some(&b']') {
            return Ok(at + 1);
        }
        loop {
            let place = self.next_place(at);
            at = skip_space(self.body, self.event(at)?);
            match self.body.get(at) {
                Some(b',') => at = skip_space(self.body, at + 1),
                Some(b']') => return Ok(at + 1),
                _ => return Err(place.fault(Problem::ArrayEnd.at(at))),
            }
        }
    }

    /// Reads the event at `start` and gives the offset after it.
    fn event(&mut self, start: usize) -> Result<usize, EventError> {
        let place = self.next_place(start);
        let scanned = Scanned::at(place, MAX_EVENT_BYTES, self.now, self.matcher.wanted())?;
        if place.number > MAX_EVENTS {
            return Err(EventError::too_many_events());
        }
        if scanned.reserved && scanned.addressee.is_none() {
            return Err(place.reserved_type());
        }
        let end = scanned.span.end;
        self.read.time_sources.push(scanned.time_source);
        let matched = Matched { webhooks: self.matcher.webhooks(&scanned), event: scanned.into_event(self.body) };

        // Counted as they come: the matches of a whole request could otherwise fill memory before it is refused.
        self.deliveries += matched.webhooks.len();
        self.delivery_bytes += matched.webhooks.len() * matched.event.bytes.len();
        if place.number > 1 && (self.deliveries > MAX_DELIVERIES || self.delivery_bytes > MAX_DELIVERY_BYTES) {
            return Err(EventError::too_many_deliveries(place.number));
        }
        self.read.events.push(matched);
        Ok(end)
    }

    fn next_place(&self, start: usize) -> Place<'a> {
        Place { body: self.text, number: self.read.events.len() + 1, start }
    }
}

/// Skips white space between events, and the byte-order marks that joining files leaves there.
fn skip_gap(body: &[u8], mut at: usize) -> usize {
    const MARK: &[u8] = "\u{feff}".as_bytes();
    loop {
        at = skip_space(body, at);
        if body.get(at..at + MARK.len()) != Some(MARK) {
            return at;
        }
        at += MARK.len();
    }
}
