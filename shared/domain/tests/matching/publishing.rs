//! What a request's body may be, and what is made of it.

use bytes::Bytes;
use tidings_domain::event::{MAX_EVENT_BYTES, MAX_REQUEST_BYTES, read_own, read_request};
use tidings_domain::interest::Matcher;

use crate::support::{NOW, event, interest, matcher, publish, publish_to};

fn code(body: &str) -> &'static str {
    publish(body).unwrap_err().code()
}

fn description(body: &str) -> String {
    publish(body).unwrap_err().to_string()
}

/// An event of exactly `size` bytes, which ends in `tail`.
fn sized(size: usize, tail: &str) -> String {
    format!(r#"{{"pad":"{}","z":{tail}}}"#, "x".repeat(size - 15 - tail.len()))
}

#[test]
fn an_event_keeps_its_bytes_and_shares_the_memory_of_the_body() {
    let text = r#"{"z":1, "a":2.50,"big":123456789012345678901234567890,"e":1e400,"id":"x","time":1766300000001}"#;
    let body = Bytes::from(format!(" {text}\r\n"));
    let event = read_request(body.clone(), NOW, &Matcher::default()).unwrap().remove(0).event;
    assert_eq!(event.bytes, text);
    assert_eq!(event.bytes.as_ptr(), body[1..].as_ptr());
    assert_eq!((event.id.as_str(), event.time, event.indexed_at), ("x", NOW + 1, NOW));
}

#[test]
fn emoji_noncharacters_escaped_keys_and_half_surrogates_pass_unchanged() {
    let text = "{\"\\u0069d\":\"\\u0041\",\"time\":1,\"ev\\u0065nt_type\":\"😀\\ud83d\\ude00\u{ffff}\\ud83d\"}";
    let event = event(text);
    assert_eq!(event.bytes, text);
    assert_eq!(event.id.as_str(), "A");
    assert_eq!(event.event_type.as_deref(), Some("😀😀\u{ffff}\u{fffd}"));
}

#[test]
fn arrays_lines_and_joined_files_give_the_same_events() {
    for body in [
        r#"[{"id":1},{"id":2}]"#,
        "{\"id\":1}\n{\"id\":2}",
        "\r\n{\"id\":1}\r\n\r\n \t\r\n{\"id\":2}\r\n",
        "{\n  \"id\": 1\n}\n{\n  \"id\": 2\n}\n",
        "[\n {\"id\":1} ,\n {\"id\":2}\n]\n",
        "{\"id\":1}{\"id\":2}",
        "[{\"id\":1}]\n[]\n[{\"id\":2}]",
        "{\"id\":1}\n\u{feff}{\"id\":2}",
    ] {
        let ids: Vec<_> = publish(body).unwrap().iter().map(|event| event.id.to_string()).collect();
        assert_eq!(ids, ["1", "2"], "{body}");
    }
}

#[test]
fn a_body_without_objects_is_told_what_was_expected() {
    for (body, expected_code, found) in [
        ("", "no_events", "found none"),
        (" \n", "no_events", "found none"),
        ("[ ]", "no_events", "found none"),
        (r#""{\"a\":1}""#, "invalid_event", "encoded twice"),
        ("[[{}]]", "invalid_event", "found an array"),
        ("[{},null]", "invalid_event", "found null"),
        ("12", "invalid_event", "found a number"),
        ("a=1", "invalid_json", "found 'a'"),
        ("{},{}", "invalid_json", "found ','"),
        ("[{},]", "invalid_json", "found ']'"),
    ] {
        let error = publish(body).unwrap_err();
        assert_eq!((error.code(), error.is_too_large()), (expected_code, false), "{body}");
        assert!(error.to_string().contains(found) && error.to_string().contains("send one JSON object"), "{error}");
    }
}

#[test]
fn a_syntax_error_names_the_event_the_line_and_the_column() {
    assert_eq!(
        description("{}\r\n\r\n{\"é\":1,}"),
        "event 2, line 3, column 8: invalid JSON: expected a key in double quotes, found '}' (remove the comma before it)"
    );
    assert_eq!(
        description("{\"a\":1\n{\"a\":2}"),
        "event 1 (which starts on line 1), line 2, column 1: invalid JSON: expected ',' or '}', found '{'"
    );
    assert_eq!(
        description("[{},{}"),
        "event 2, line 1, column 7: invalid JSON: expected ',' or ']', found the end of the body"
    );
    assert!(description("{\"a\":\"\u{1b}\"}").ends_with("found U+001B"));
    assert!(description(r#"{"path":"C:\Users"}"#).contains(r"write a backslash as \\"));
}

#[test]
fn the_usual_mistakes_are_named() {
    for (body, cause) in [
        ("// export\n{}", "a comment"),
        ("```json\n{}\n```", "code fence"),
        (r#"{"a":NaN}"#, "NaN"),
        (r#"{"a":-Infinity}"#, "Infinity"),
        ("[{},\n]", "remove the comma"),
        ("{'a':1}", "a single quote"),
        ("{“a”:1}", "a curly quote"),
    ] {
        assert!(description(body).contains(cause), "{}", description(body));
    }
}

#[test]
fn bytes_that_are_not_utf8_are_refused_with_their_offset() {
    let error = read_request(Bytes::from_static(b"{\"a\":\"\xe9\"}"), NOW, &Matcher::default()).unwrap_err();
    assert!(error.to_string().contains("offset 6"), "{error}");
}

#[test]
fn a_missing_id_or_time_is_put_in_front() {
    for (body, expected) in [
        ("{}", r#"{"id":"ID","time":1766300000000}"#),
        ("{ }", r#"{"id":"ID","time":1766300000000 }"#),
        (r#"{ "a":{"id":1,"time":2}}"#, r#"{"id":"ID","time":1766300000000, "a":{"id":1,"time":2}}"#),
        (r#"{"time":null}"#, r#"{"id":"ID","time":null}"#),
        (r#"{"id":"ID"}"#, r#"{"time":1766300000000,"id":"ID"}"#),
    ] {
        let event = event(body);
        assert_eq!(event.bytes, expected.replace("ID", event.id.as_str()));
        assert_eq!(event.time, NOW);
    }
    assert_ne!(event("{}").id, event("{}").id);
}

#[test]
fn an_id_is_visible_ascii_or_an_integer() {
    for id in ["0", "-7", "123456789012345678901234567890"] {
        assert_eq!(event(&format!(r#"{{"id":{id}}}"#)).id.as_str(), id);
    }
    let long = format!("\"{}\"", "x".repeat(257));
    for id in ["null", "true", "1.0", "1e3", "[1]", "{}", r#""""#, r#""a b""#, r#""é""#, r#""\n""#, &long] {
        let error = publish(&format!("{{}}\n{{\"id\":{id}}}")).unwrap_err();
        assert_eq!(error.code(), "invalid_event_id", "{id}");
        assert!(error.to_string().starts_with("event 2, line 2, column 7: id must be"), "{error}");
    }
}

#[test]
fn the_last_of_a_repeated_field_describes_the_event() {
    let event = event(r#"{"id":"a","event_type":"a","time":1,"id":"b","event_type":"b","time":2}"#);
    assert_eq!((event.id.as_str(), event.event_type.as_deref(), event.time), ("b", Some("b"), 2000));
}

#[test]
fn times_are_read_in_every_usual_form_and_otherwise_are_the_arrival() {
    for (json, expected) in [
        ("1700000000123", 1_700_000_000_123),
        (r#""1700000000123""#, 1_700_000_000_123),
        ("1700000000", 1_700_000_000_000),
        (r#""1700000000""#, 1_700_000_000_000),
        ("1700000000.123", 1_700_000_000_123),
        ("1.700000000123E12", 1_700_000_000_123),
        ("99999999999", 99_999_999_999_000),
        ("100000000000", 100_000_000_000),
        (r#""2023-11-14T22:13:20.123Z""#, 1_700_000_000_123),
        (r#""2023-11-14 23:13:20+01:00""#, 1_700_000_000_000),
        (r#""2023-11-14T23:13:20.123+0100""#, 1_700_000_000_123),
        (r#""2023-11-14t22:13:20z""#, 1_700_000_000_000),
        (r#""2023-11-14 22:13:20 UTC""#, 1_700_000_000_000),
        (r#""2023-11-14T22:13:20""#, 1_700_000_000_000),
        (r#""2023-11-14 22:13:20,123""#, 1_700_000_000_123),
        (r#""2023-11-14 22:13""#, 1_699_999_980_000),
        (r#""2023-11-14T23:13+01:00""#, 1_699_999_980_000),
        (r#""2023-11-14""#, NOW),
        (r#""yesterday""#, NOW),
        ("1700000000123456", 1_700_000_000_123),
        ("1.700000000123456e15", 1_700_000_000_123),
        ("1700000000123999999", 1_700_000_000_123),
        (r#""1700000000123456789""#, 1_700_000_000_123),
        ("253402300799999", 253_402_300_799_999),
        ("100000000000000000000", NOW),
        ("1e400", NOW),
        ("-1", NOW),
        ("[1700000000]", NOW),
    ] {
        let text = format!(r#"{{"id":1,"time":{json},"indexed_at":{json}}}"#);
        let event = event(&text);
        assert_eq!((event.time, event.indexed_at), (expected, expected), "{json}");
        assert_eq!(event.bytes, text);
    }
}

#[test]
fn a_reserved_type_is_refused_wherever_a_clause_could_see_it() {
    for body in [
        r#"{"event_type":"tidings.health"}"#,
        r#"{"event_type":["a",["tidings.health"]]}"#,
        r#"{"event_type":"tidings.health","event_type":"a"}"#,
        r#"{"ev\u0065nt_type":"tidings\u002ehealth"}"#,
    ] {
        assert_eq!(code(body), "reserved_event_type", "{body}");
    }
    assert!(publish(r#"{"event_type":"tidings","data":{"event_type":"tidings.health"}}"#).is_ok());
}

#[test]
fn nesting_is_limited_to_64_levels_of_each_event() {
    let nested = |levels: usize| format!(r#"{{"a":{}{}}}"#, "[".repeat(levels - 1), "]".repeat(levels - 1));
    assert!(publish(&format!("[{}]", nested(64))).is_ok());
    assert_eq!(code(&nested(65)), "event_too_deep");
    assert_eq!(code(&r#"{"a":"#.repeat(100_000)), "event_too_deep");
}

#[test]
fn an_event_is_limited_to_256_kib_wherever_the_limit_cuts_it() {
    for tail in ["false", "-1.5e+10", r#""\u00e9😀""#, "[ {} ]"] {
        let largest = event(&format!("  {}\n", sized(MAX_EVENT_BYTES, tail)));
        assert_eq!(read_own(largest.bytes.clone(), NOW, &Matcher::default()).unwrap().event, largest);
        for over in 1..16 {
            let error = publish(&sized(MAX_EVENT_BYTES + over, tail)).unwrap_err();
            assert_eq!((error.code(), error.is_too_large()), ("event_too_large", true), "{tail} + {over}");
        }
    }
}

#[test]
fn a_request_is_limited_to_1000_events_and_4_mib() {
    assert_eq!(publish(&"{}\n".repeat(1000)).unwrap().len(), 1000);
    assert!(description(&"{}\n".repeat(1001)).contains("1,000 events"));
    assert_eq!(code(&format!("{{}}{}", " ".repeat(MAX_REQUEST_BYTES - 1))), "request_too_large");
    assert!(publish(&format!("{{}}{}", " ".repeat(MAX_REQUEST_BYTES - 2))).is_ok());
}

#[test]
fn deliveries_are_limited_for_a_request_but_never_for_a_single_event() {
    let (matcher, _) = matcher(&vec![interest(""); 500]);
    assert!(publish_to(&matcher, &"{}".repeat(100)).is_ok());
    assert_eq!(publish_to(&matcher, &"{}".repeat(101)).unwrap_err().code(), "too_many_deliveries");

    let large = sized(200 << 10, "0");
    assert_eq!(publish_to(&matcher, &large).unwrap()[0].webhooks.len(), 500);
    assert!(publish_to(&matcher, &format!("{large}{{}}")).unwrap_err().is_too_large());
}

#[test]
fn a_stored_event_is_exactly_one_object() {
    for body in ["", "[{}]", "{}{}"] {
        assert!(read_own(Bytes::from(body), NOW, &Matcher::default()).is_err(), "{body}");
    }
}

#[test]
fn debug_output_holds_no_payload() {
    assert!(!format!("{:?}", event(r#"{"password":"hunter2"}"#)).contains("hunter2"));
}
