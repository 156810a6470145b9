use super::*;

fn read_part(format: &str, status: u16, body: &str, cut_short: Option<&str>, count: usize) -> Sent {
    let excerpt = |bytes: &[u8]| String::from_utf8_lossy(bytes).replace("hunter2", "[hidden]");
    let answer = Answer { body: body.as_bytes(), cut_short, excerpt: &excerpt };
    policy(json!({"format": format})).read(answered(status), &answer, &events(count))
}

fn read(format: &str, status: u16, body: &str, count: usize) -> Sent {
    read_part(format, status, body, None, count)
}

/// A letter for each event: delivered, refused, failed otherwise, unsent, or `?` for in doubt.
fn letters(sent: &Sent) -> String {
    let letter = |result: &EventResult| match result {
        EventResult::Settled(outcome) if outcome.failure.is_none() => 'd',
        EventResult::Settled(outcome) if outcome.is_refusal() => 'r',
        EventResult::Settled(_) => 'f',
        EventResult::Unsent => 'u',
        EventResult::InDoubt => '?',
    };
    sent.events.iter().map(letter).collect()
}

fn check(format: &str, cases: &[(u16, &str, &str)]) {
    for &(status, body, expected) in cases {
        assert_eq!(letters(&read(format, status, body, expected.len())), expected, "{format}: {status} {body}");
    }
}

fn items(statuses: &[u16]) -> String {
    let items: Vec<_> = statuses.iter().map(|status| json!({"create": {"status": status}})).collect();
    json!({"items": items}).to_string()
}

#[test]
fn in_every_format_a_refusal_of_several_leaves_all_in_doubt_and_an_outage_fails_all() {
    for format in BatchFormat::ALL {
        check(format.name(), &[(400, "", "???"), (413, "", "??"), (422, "", "r"), (429, "", "ff"), (503, "", "ff")]);
    }
}

#[test]
fn for_arrays_and_lines_the_status_says_all() {
    for format in ["array", "lines"] {
        assert_eq!(letters(&read_part(format, 202, "<html>", Some("was cut short"), 2)), "dd");
    }
}

#[test]
fn splunk_delivers_only_with_200_and_a_success_code() {
    check(
        "splunk",
        &[
            (200, r#"{"text":"Success","code":0}"#, "dd"),
            (200, r#"{"code":24}"#, "dd"),
            (200, r#"{"code":25}"#, "d"),
            (200, r#"{"code":17}"#, "ff"),
            (200, r#"{"code":0,"invalid-event-number":1}"#, "ff"),
            (200, "[0,null]", "ff"),
            (200, "", "ff"),
            (204, r#"{"code":0}"#, "ff"),
        ],
    );
}

#[test]
fn splunks_position_is_read_and_doubted_where_it_may_be_one_too_far() {
    for (code, position, expected) in [
        (6, 2, "ddru"),
        (6, 0, "ruuu"),
        (6, 4, "????"),
        (7, 2, "d??u"),
        (7, 0, "ruuu"),
        (7, 4, "dddr"),
        (7, 5, "????"),
        (7, 1, "r"),
        (10, 0, "rrrr"),
    ] {
        check("splunk", &[(400, &json!({"code": code, "invalid-event-number": position}).to_string(), expected)]);
    }
    check("splunk", &[(503, r#"{"code":9,"invalid-event-number":1}"#, "ff"), (400, r#"{"code":6}"#, "??")]);
}

#[test]
fn each_bulk_item_settles_its_own_event() {
    let sent = read("bulk", 200, &items(&[201, 409, 400, 429]), 4);
    assert_eq!((letters(&sent).as_str(), sent.call.failure), ("ddrf", None));
}

#[test]
fn a_bulk_call_that_delivers_nothing_has_failed() {
    assert!(read("bulk", 200, &items(&[400, 400]), 2).call.is_refusal());
    assert_eq!(read("bulk", 200, &items(&[400, 429]), 2).call.status, Some(429));
}

#[test]
fn a_bulk_answer_that_does_not_account_for_every_event_delivers_none() {
    let whole = items(&[201, 201]);
    check("bulk", &[(200, &whole, "fff"), (200, &whole, "f"), (200, r#"{"errors":false}"#, "ff"), (200, "OK", "ff")]);
    let cut = read_part("bulk", 200, &whole[..whole.len() - 2], Some("was cut short"), 2);
    assert_eq!(letters(&cut), "ff");
    assert_eq!(cut.call.failure.unwrap(), "answer: was cut short, so the batch does not count as delivered");
}

#[test]
fn a_bulk_items_reason_names_the_error_without_the_value_or_a_secret() {
    let reason =
        "hunter2 failed to parse field [n] of type [ip] in document with id 'e0'. Preview of field's value: '0'";
    let item = json!({"create": {"status": 400, "error": {"type": "mapper_parsing_exception", "reason": reason}}});
    let outcome = read("bulk", 200, &json!({"items": [item]}).to_string(), 1).call;
    assert_eq!(
        outcome.failure.unwrap(),
        "status: answered 400 for this event: mapper_parsing_exception: [hidden] failed to parse field [n] of type [ip]"
    );
    assert!(outcome.answer.contains("Preview"));
}

#[test]
fn otlp_delivers_only_when_nothing_is_rejected() {
    check(
        "otlp",
        &[
            (200, "{}", "dd"),
            (204, "", "dd"),
            (200, r#"{"partialSuccess":{"rejectedLogRecords":"0","errorMessage":"a warning"}}"#, "dd"),
            (200, r#"{"partialSuccess":{"rejectedLogRecords":"1"}}"#, "??"),
            (200, r#"{"partial_success":{"rejected_log_records":1}}"#, "r"),
            (200, r#"{"partialSuccess":{"rejectedLogRecords":2}}"#, "rr"),
            (200, r#"{"partialSuccess":{"rejectedLogRecords":"some"}}"#, "ff"),
            (200, "<html>", "ff"),
            (260, "", "ff"),
        ],
    );
    assert_eq!(letters(&read_part("otlp", 200, "", Some("was cut short"), 2)), "ff");
}

#[test]
fn a_rejected_log_record_is_not_retried() {
    let rejected = read("otlp", 200, r#"{"partialSuccess":{"rejectedLogRecords":1}}"#, 1).call;
    let step = created(json!({})).next_step(1, false, &rejected, 0.0);
    assert!(matches!(step, crate::delivery::Step::DeadLetter(reason) if reason.starts_with("rejected: ")));
}
