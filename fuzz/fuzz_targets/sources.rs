//! Whatever a source or the inbox is sent, each piece of it becomes a valid event or a rejection. And what publishing
//! accepts, a `json` source accepts too, with the same bytes.
#![no_main]

use bytes::Bytes;
use http::{HeaderMap, HeaderValue};
use libfuzzer_sys::fuzz_target;
use serde::de::IgnoredAny;
use tidings_domain::event::{Event, read_own, read_request};
use tidings_domain::interest::Matcher;
use tidings_domain::source::{Found, Intake, Kind, Origin, Request, Source, inbox};

const MAPPED: &str =
    r#"{"name": "a", "kind": "json", "mapping": {"events": "data", "id": "a.b", "type": "t", "time": "at"}}"#;

fuzz_target!(|body: &[u8]| {
    let plain = HeaderMap::new();
    for kind in Kind::ALL {
        let (accepted, rejected) = through(&format!(r#"{{"name": "a", "kind": "{}"}}"#, kind.name()), &plain, body);
        if let (Kind::Json, Ok(published)) = (kind, read_request(Bytes::copy_from_slice(body), 0, &Matcher::default()))
        {
            assert_eq!((accepted.len(), rejected), (published.len(), 0));
            for (event, published) in accepted.iter().zip(published) {
                // Where an id was made, the two differ in that alone.
                assert!(event.id != published.event.id || event.bytes == published.event.bytes);
            }
        }
    }
    through(MAPPED, &plain, body);

    let mut binary = HeaderMap::new();
    for name in ["ce-id", "ce-source", "ce-type"] {
        binary.insert(name, HeaderValue::from_static("a"));
    }
    let first_line = body.split(|byte| *byte == b'\n').next().unwrap_or_default();
    binary.extend(
        HeaderValue::from_bytes(first_line).map(|value| ("ce-subject".parse::<http::HeaderName>().unwrap(), value)),
    );
    let (accepted, rejected) = through(r#"{"name": "a", "kind": "cloudevents"}"#, &binary, body);
    assert_eq!(accepted.len() + rejected, 1);

    check(inbox::events(body, "m", Some(0)), body, Origin::Inbox { message_id: "m" });
});

fn through(settings: &str, headers: &HeaderMap, body: &[u8]) -> (Vec<Event>, usize) {
    let source = Source::read(settings, None, 0).unwrap();
    let found = source.events(&Request { headers, query: "", body, text: body }).collect();
    check(found, body, Origin::Source(&source))
}

/// The accepted events, and the number of the rejected.
fn check(found: Vec<Found>, body: &[u8], origin: Origin) -> (Vec<Event>, usize) {
    let (matcher, pieces) = (Matcher::default(), found.len());
    let (mut accepted, mut rejected) = (Vec::new(), 0);
    for group in Intake::new(found, body, origin, &matcher, 0) {
        let group = group.unwrap();
        accepted.extend(group.accepted.events.into_iter().map(|matched| matched.event));
        rejected += group.rejected.len();
    }
    assert!(accepted.len() + rejected == pieces || (accepted.len(), rejected) == (0, 1));
    for event in &accepted {
        serde_json::from_slice::<IgnoredAny>(&event.bytes).unwrap();
        read_own(event.bytes.clone(), 0, &matcher).unwrap();
    }
    (accepted, rejected)
}
