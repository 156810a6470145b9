use super::*;

const PRETTY: &str = "{\r\n  \"event_type\": \"a\\nb\",\n  \"n\": 1.50e400\n}";
const ON_ONE_LINE: &str = r#"{  "event_type": "a\nb",  "n": 1.50e400}"#;

fn written(batch: Value) -> String {
    let body = policy(batch).write(&[event("a\"1", PRETTY), event("b", "{}")]).body;
    String::from_utf8(body.into()).unwrap()
}

#[test]
fn an_array_keeps_every_byte_and_is_an_array_for_one_event_too() {
    assert_eq!(written(json!({"format": "array"})), format!("[{PRETTY},{{}}]"));
    assert_eq!(written(json!({"format": "array", "maxEvents": 1})), format!("[{PRETTY}]"));
}

#[test]
fn lines_lose_their_line_breaks_and_nothing_else() {
    assert_eq!(written(json!({"format": "lines"})), format!("{ON_ONE_LINE}\n{{}}\n"));
}

#[test]
fn splunk_gets_an_envelope_with_seconds_and_the_fields() {
    let envelope = |event| format!(r#"{{"time":1766484000.050,"event":{event},"index":"a\"b"}}"#) + "\n";
    let body = written(json!({"format": "splunk", "fields": {"index": "a\"b"}}));
    assert_eq!(body, envelope(ON_ONE_LINE) + &envelope("{}"));
}

#[test]
fn bulk_creates_each_event_under_its_id() {
    let lines = [r#"{"create":{"_id":"a\"1"}}"#, ON_ONE_LINE, r#"{"create":{"_id":"b"}}"#, "{}", ""];
    assert_eq!(written(json!({"format": "bulk"})), lines.join("\n"));
}

#[test]
fn otlp_holds_the_events_text_with_its_time_id_and_type() {
    let body = written(json!({"format": "otlp", "fields": {"service.name": "idp"}}));
    let attribute = |key, text| json!({"key": key, "value": {"stringValue": text}});
    let record = |text, attributes| json!({"timeUnixNano": "1766484000050000000", "body": {"stringValue": text}, "attributes": attributes});
    let records = [
        record(ON_ONE_LINE, vec![attribute("log.record.uid", "a\"1"), attribute("event.name", "a\nb")]),
        record("{}", vec![attribute("log.record.uid", "b")]),
    ];
    let logs = json!({
        "resource": {"attributes": [attribute("service.name", "idp")]},
        "scopeLogs": [{"scope": {"name": "tidings"}, "logRecords": records}],
    });
    assert_eq!(serde_json::from_str::<Value>(&body).unwrap(), json!({"resourceLogs": [logs]}));
}

#[test]
fn a_time_that_a_format_cannot_state_becomes_zero() {
    for (format, time, text) in
        [("splunk", -1500, r#""time":0.000"#), ("otlp", -1, r#""0""#), ("otlp", 1 << 60, r#""0""#)]
    {
        let body = policy(json!({"format": format})).write(&[Outgoing { time, ..event("a", "{}") }]).body;
        assert!(str::from_utf8(&body).unwrap().contains(text), "{format}");
    }
}

#[test]
fn a_body_fills_max_bytes_exactly_and_a_larger_event_goes_alone() {
    for format in BatchFormat::ALL {
        let write =
            |max_bytes: usize, count| policy(json!({"format": format, "maxBytes": max_bytes})).write(&events(count));
        let three = write(5_000_000, 3).body;
        assert_eq!(write(three.len(), 9).body, three, "{format:?}");
        assert_eq!(write(three.len() - 1, 9).count, 2, "{format:?}");
        assert_eq!(write(1, 9).body, write(5_000_000, 1).body, "{format:?}");
    }
}

#[test]
fn a_batchs_id_depends_only_on_which_events_it_holds() {
    let id = |ids: &[&str]| {
        let events: Vec<_> = ids.iter().map(|id| event(id, "{}")).collect();
        policy(json!({"format": "array", "maxEvents": 2})).write(&events).id
    };
    assert_eq!(id(&["a", "bc"]), id(&["bc", "a", "left-over"]));
    assert_ne!(id(&["a", "bc"]), id(&["ab", "c"]));
    // Receivers remember ids, so a later release must make the same.
    assert_eq!(id(&["a"]).as_str(), "batch_ca978112ca1bbdcafac231b39a23dc4d");
}
