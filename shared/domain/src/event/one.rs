//! Reads one event: its id, its times and the values that clauses want.

use std::borrow::Cow;
use std::ops::Range;

use bytes::Bytes;

use super::error::Place;
use super::token::{scalar_text, skip_space};
use super::{
    Event, EventError, KeyId, MAX_EVENT_BYTES, RESERVED_PREFIX, TYPE_KEY, TimeSource, Value, Values, Wanted, check,
    scan, time,
};
use crate::clock::Millis;
use crate::ids::{EventId, WebhookId};

/// A stored event may be over the publishers' limit by the `id` and `time` that were added to it.
const MAX_STORED_BYTES: usize = MAX_EVENT_BYTES + 128;

/// A valid event whose bytes are still part of the body.
pub(crate) struct Scanned<'a> {
    /// What stands at the wanted keys, an added `id` and `time` included.
    pub values: Values<'a>,
    /// Whether its type is one of Tidings' own.
    pub reserved: bool,
    /// If it is an event of `tidings check`, the only webhook that may get it.
    pub addressee: Option<WebhookId>,
    /// Its place in the body.
    pub span: Range<usize>,
    pub time_source: TimeSource,
    id: EventId,
    time: Millis,
    indexed_at: Millis,
    event_type: Option<Cow<'a, str>>,
    /// The members to put in front, each with a comma after it if another follows.
    added: String,
}

impl<'a> Scanned<'a> {
    /// Reads a body that is exactly one event, of any type.
    pub(crate) fn alone(body: &'a [u8], now: Millis, wanted: &Wanted) -> Result<Self, EventError> {
        let place = Place { body: decode(body)?, number: 1, start: skip_space(body, 0) };
        let event = Self::at(place, MAX_STORED_BYTES, now, wanted)?;
        let after = skip_space(body, event.span.end);
        if after == body.len() { Ok(event) } else { Err(place.trailing_text(after)) }
    }

    /// Reads the event that starts at `place`.
    pub(super) fn at(place: Place<'a>, max_bytes: usize, now: Millis, wanted: &Wanted) -> Result<Self, EventError> {
        // The scan is shown no more than the limit, which bounds both its time and the values it collects.
        let visible = place.body.floor_char_boundary(place.start + max_bytes);
        let text = place.body.get(..visible).unwrap_or_default();
        let mut seen = Seen { values: Vec::with_capacity(8), ..Seen::default() };
        let end = scan::object(text, place.start, &wanted.trie, &mut seen).map_err(|fault| {
            // A fault near the limit means that the event is too large: a cut `false` is reported 5 bytes before it.
            let cut = visible < place.body.len() && fault.at + "false".len() > visible;
            if cut { place.too_large() } else { place.fault(fault) }
        })?;
        let json = |span: Range<usize>| text.get(span).unwrap_or_default();

        let mut added = String::new();
        let mut add = |name: &str, text: String, quote: &str| {
            added.extend(["\"", name, "\":", quote, &text, quote, ","]);
            let key = wanted.trie.follow(KeyId::ROOT, name).filter(|key| wanted.trie.wants(*key));
            seen.values.extend(key.map(|key| Value { key, text: text.into() }));
        };
        let id = match seen.id {
            Some(span) => read_id(json(span.clone())).ok_or_else(|| place.bad_id(span.start))?,
            None => {
                let id = EventId::generate();
                add("id", id.to_string(), "\"");
                id
            }
        };
        if seen.time.is_none() {
            add("time", now.to_string(), "");
        }
        if !seen.any_member {
            // No member follows, so the last comma must go.
            added.pop();
        }

        let values = Values::new(seen.values);
        let instant = |span: Option<Range<usize>>| match span {
            Some(span) => time::read(json(span)).unwrap_or((now, TimeSource::Unreadable)),
            None => (now, TimeSource::Added),
        };
        let ((time, time_source), (indexed_at, _)) = (instant(seen.time), instant(seen.indexed_at));
        let types = values.at(wanted.event_type);
        let reserved = types.iter().any(|value| value.text.starts_with(RESERVED_PREFIX));
        let has_check_type = reserved && types.iter().all(|value| value.text == check::EVENT_TYPE);
        Ok(Self {
            reserved,
            addressee: if has_check_type { check::addressee(&id) } else { None },
            values,
            span: place.start..end,
            id,
            time,
            time_source,
            indexed_at,
            event_type: seen.event_type.map(json).and_then(scalar_text),
            added,
        })
    }

    /// The event, sharing the memory of `body`, which it was read from, unless something had to be added.
    pub(super) fn into_event(self, body: &Bytes) -> Event {
        let bytes = if self.added.is_empty() {
            body.slice(self.span)
        } else {
            let after_brace = body.get(self.span.start + 1..self.span.end).unwrap_or_default();
            [b"{", self.added.as_bytes(), after_brace].concat().into()
        };
        let event_type = self.event_type.map(Cow::into_owned);
        Event { id: self.id, time: self.time, indexed_at: self.indexed_at, event_type, bytes }
    }
}

/// The body as text, which is also the check of its encoding that the scan relies on.
pub(super) fn decode(body: &[u8]) -> Result<&str, EventError> {
    str::from_utf8(body).map_err(|error| EventError::not_utf8(error.valid_up_to()))
}

fn read_id(json: &str) -> Option<EventId> {
    let is_integer = || json.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-');
    if json.starts_with('"') || is_integer() { EventId::parse(&scalar_text(json)?) } else { None }
}

#[derive(Default)]
struct Seen<'a> {
    values: Vec<Value<'a>>,
    any_member: bool,
    id: Option<Range<usize>>,
    time: Option<Range<usize>>,
    indexed_at: Option<Range<usize>>,
    event_type: Option<Range<usize>>,
}

impl<'a> scan::Visitor<'a> for Seen<'a> {
    #[inline]
    fn value(&mut self, key: KeyId, text: Cow<'a, str>) {
        self.values.push(Value { key, text });
    }

    #[inline]
    fn member(&mut self, name: &str, value: Range<usize>) {
        self.any_member = true;
        match name {
            "id" => self.id = Some(value),
            "time" => self.time = Some(value),
            "indexed_at" => self.indexed_at = Some(value),
            TYPE_KEY => self.event_type = Some(value),
            _ => {}
        }
    }
}
