//! Why a request's events were refused, in words that say where and what to mend.

use super::token::{Fault, Problem};
use super::{MAX_DELIVERIES, MAX_DELIVERY_BYTES, MAX_DEPTH, MAX_EVENT_BYTES, MAX_EVENTS, MAX_REQUEST_BYTES};

const SHAPES: &str = "send one JSON object, an array of objects, or JSON Lines (an object on each line)";

/// A refusal of a whole request. It displays as the full description, which quotes at most one character of the body.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{description}")]
pub struct EventError {
    kind: Kind,
    description: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kind {
    Json,
    NoEvents,
    NotAnObject,
    Id,
    Reserved,
    TooDeep,
    EventTooLarge,
    RequestTooLarge,
    TooManyEvents,
    TooManyDeliveries,
}

impl EventError {
    /// The stable code, an answer's `messageId`.
    pub fn code(&self) -> &'static str {
        match self.kind {
            Kind::Json => "invalid_json",
            Kind::NoEvents => "no_events",
            Kind::NotAnObject => "invalid_event",
            Kind::Id => "invalid_event_id",
            Kind::Reserved => "reserved_event_type",
            Kind::TooDeep => "event_too_deep",
            Kind::EventTooLarge => "event_too_large",
            Kind::RequestTooLarge => "request_too_large",
            Kind::TooManyEvents => "too_many_events",
            Kind::TooManyDeliveries => "too_many_deliveries",
        }
    }

    /// Whether the answer is a 413 rather than a 400.
    pub fn is_too_large(&self) -> bool {
        matches!(self.kind, Kind::EventTooLarge | Kind::RequestTooLarge | Kind::TooManyEvents | Kind::TooManyDeliveries)
    }

    pub(super) fn not_utf8(offset: usize) -> Self {
        Self { kind: Kind::Json, description: format!("the byte at offset {offset} is not UTF-8: send JSON as UTF-8") }
    }

    pub(super) fn no_events() -> Self {
        Self { kind: Kind::NoEvents, description: format!("expected at least one event, found none: {SHAPES}") }
    }

    pub(super) fn request_too_large() -> Self {
        let description = format!("the request is over the limit of {} MiB: split it", MAX_REQUEST_BYTES >> 20);
        Self { kind: Kind::RequestTooLarge, description }
    }

    pub(super) fn too_many_events() -> Self {
        let description = format!("the request is over the limit of {} events: split it", thousands(MAX_EVENTS));
        Self { kind: Kind::TooManyEvents, description }
    }

    pub(super) fn too_many_deliveries(events: usize) -> Self {
        let description = format!(
            "the first {events} events already go over a request's limit of {} deliveries, or {} MiB of deliveries: \
             send fewer events in each request",
            thousands(MAX_DELIVERIES),
            MAX_DELIVERY_BYTES >> 20
        );
        Self { kind: Kind::TooManyDeliveries, description }
    }
}

/// Where an event stands in a request.
#[derive(Clone, Copy)]
pub(super) struct Place<'a> {
    pub body: &'a str,
    /// Counted from 1.
    pub number: usize,
    /// The offset of its first byte.
    pub start: usize,
}

impl Place<'_> {
    pub(super) fn fault(self, Fault { at, problem }: Fault) -> EventError {
        let (before, rest) = self.body.split_at_checked(at).unwrap_or_default();
        match problem {
            Problem::TooDeep => self.error(
                Kind::TooDeep,
                at,
                &format!("nested deeper than the limit of {MAX_DEPTH} levels: flatten it"),
            ),
            Problem::Object => {
                let (kind, found) = match rest.chars().next() {
                    Some('"') => (Kind::NotAnObject, "a string (if it holds JSON, it was encoded twice)".to_owned()),
                    Some('[') => (Kind::NotAnObject, "an array".to_owned()),
                    Some('-' | '0'..='9') => (Kind::NotAnObject, "a number".to_owned()),
                    _ => match ["null", "true", "false"].iter().find(|word| rest.starts_with(**word)) {
                        Some(word) => (Kind::NotAnObject, (*word).to_owned()),
                        None => (Kind::Json, describe(before, rest)),
                    },
                };
                self.error(kind, at, &format!("expected a JSON object, found {found}: {SHAPES}"))
            }
            _ => {
                let message =
                    format!("invalid JSON: expected {}, found {}", problem.expected(), describe(before, rest));
                self.error(Kind::Json, at, &message)
            }
        }
    }

    pub(super) fn trailing_text(self, at: usize) -> EventError {
        self.error(Kind::Json, at, "expected one JSON object and nothing after it")
    }

    pub(super) fn too_large(self) -> EventError {
        let message = format!("over the limit of {} KiB an event: send a link to large data", MAX_EVENT_BYTES >> 10);
        self.error(Kind::EventTooLarge, self.start, &message)
    }

    pub(super) fn bad_id(self, at: usize) -> EventError {
        let message = "id must be 1 to 256 visible ASCII characters (no spaces) or an integer; \
                       leave it out to have one made";
        self.error(Kind::Id, at, message)
    }

    pub(super) fn reserved_type(self) -> EventError {
        let message = "an event_type that starts with \"tidings.\" is reserved for Tidings' own events: choose another";
        self.error(Kind::Reserved, self.start, message)
    }

    fn error(self, kind: Kind, at: usize, message: &str) -> EventError {
        let (line, column) = self.line_and_column(at);
        // A line cut short is only noticed on the next, so say where the event began.
        let began = match self.line_and_column(self.start) {
            (first, _) if first == line => String::new(),
            (first, _) => format!(" (which starts on line {first})"),
        };
        let description = format!("event {}{began}, line {line}, column {column}: {message}", self.number);
        EventError { kind, description }
    }

    /// Both from 1, as editors count: columns in characters, and LF, CRLF or CR ending a line.
    fn line_and_column(self, at: usize) -> (usize, usize) {
        let before = self.body.get(..at).unwrap_or(self.body);
        let breaks = before.matches(['\n', '\r']).count() - before.matches("\r\n").count();
        let last_line = before.rsplit(['\n', '\r']).next().unwrap_or_default();
        (breaks + 1, last_line.chars().count() + 1)
    }
}

/// What stands at the start of `rest`, naming the usual mistakes.
fn describe(before: &str, rest: &str) -> String {
    let starts = |words: &[&str]| words.iter().any(|word| rest.starts_with(word));
    match rest.chars().next() {
        _ if starts(&["//", "/*", "#"]) => "a comment (JSON has none)".to_owned(),
        _ if starts(&["```"]) => "a Markdown code fence".to_owned(),
        _ if starts(&["NaN", "Infinity"]) => "NaN or Infinity (write null or a string)".to_owned(),
        Some(bracket @ ('}' | ']')) if before.trim_end().ends_with(',') => {
            format!("'{bracket}' (remove the comma before it)")
        }
        None => "the end of the body".to_owned(),
        Some('\n' | '\r') => "a line break".to_owned(),
        Some('\'') => "a single quote".to_owned(),
        Some('\u{2018}'..='\u{201f}') => "a curly quote".to_owned(),
        Some('\u{a0}') => "a no-break space (U+00A0)".to_owned(),
        Some(character @ ' '..='~') => format!("'{character}'"),
        Some(character) => format!("U+{:04X}", u32::from(character)),
    }
}

/// For limits from 1,000 to 999,999.
fn thousands(number: usize) -> String {
    format!("{},{:03}", number / 1000, number % 1000)
}
