//! No expression and no event can exhaust the stack, the memory or the processor.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;

use crate::{assert_errors, failure, run, value};

#[test]
fn a_long_or_deep_expression_is_refused_before_it_is_parsed() {
    for (source, expected) in [
        (format!("'{}'", "a".repeat(16 << 10)), "over 16 KiB"),
        (format!("[{}]", "1,".repeat(3000)), "over 4000 tokens"),
        ("(".repeat(5000), "deeper than 32"),
        ("[".repeat(33) + &"]".repeat(33), "deeper than 32"),
        ("1+".repeat(5000), "are chained"),
        ("!-".repeat(5000), "are chained"),
        ("true?1:".repeat(2000), "are chained"),
        (format!("body{}", ".a".repeat(5000)), "are chained"),
        (format!("body{}", "[0]".repeat(5000)), "are chained"),
        (format!("body{}", ".trim()".repeat(2000)), "are chained"),
        ("(".repeat(30) + "1" + &format!("{})", "-1".repeat(60)).repeat(30), "are chained"),
    ] {
        let error = failure(&source, "{}");
        assert!(error.contains(expected), "{source:.40}: {error}");
    }
}

#[test]
fn the_deepest_expressions_that_are_allowed_fit_half_of_a_threads_stack() {
    let work = || {
        assert_eq!(value(&format!("0{}", "-1".repeat(95)), "{}").unwrap(), "-95");
        assert_eq!(value(&format!("{}1", "false?0:".repeat(95)), "{}").unwrap(), "1");
        assert_eq!(value(&format!("[1]{}", ".map(n, n)".repeat(47)), "{}").unwrap(), "[1]");
        assert_eq!(value(&("[1].all(n, ".repeat(29) + "true" + &")".repeat(29)), "{}").unwrap(), "true");
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn runaway_work_and_memory_end_at_the_limit_and_nothing_recovers_from_it() {
    let event = json!({"list": vec![1; 2000], "text": "a".repeat(100_000)}).to_string();
    let doubled = |start: &str, step: &str| format!("[{start}]{}", format!(".map(x, {step})").repeat(40));
    let loops = "body.list.all(a, body.list.all(b, true))";
    let runaways = [
        loops.to_owned(),
        format!("{loops} || true"),
        format!("default({loops}, 1)"),
        "body.list.exists(a, body.list.exists(b, body.missing))".into(),
        doubled("'ab'", "x + x"),
        doubled("[1]", "x + x"),
        doubled("1", "[x, x]"),
        doubled("1", "[x, x]") + ".all(x, x == x)",
        doubled("'\"'", "jsonToString(x)"),
        "body.text.replace('a', body.text)".into(),
        "body.list.join(body.text)".into(),
        "jsonToFormURLEncoded({body.text: body.list})".into(),
        "body.list.map(n, body.text.contains('b'))".into(),
        "body.text.matches('(a*){50}b')".into(),
    ];
    assert_errors(&event, &runaways.each_ref().map(|expression| (expression.as_str(), "steps of work")));
}

#[test]
fn a_value_that_is_too_deep_or_too_large_is_not_written() {
    let deep = format!("[1]{}", ".map(x, [[[[[x]]]]])".repeat(30));
    let event = json!({"text": "a".repeat(250_000), "nest": "[".repeat(3000) + &"]".repeat(3000)}).to_string();
    assert_errors(
        &event,
        &[
            (&deep, "deeper than 100"),
            ("stringToJson(body.nest) == stringToJson(body.nest)", "deeper than 100"),
            ("[1, 2, 3, 4, 5].map(n, body.text)", "over 1 MiB"),
        ],
    );
}

#[test]
fn the_largest_events_can_still_be_worked_on() {
    let users: Vec<_> = (0..7000).map(|n| json!({"id": n, "name": format!("user {n}")})).collect();
    let event = json!({"users": users}).to_string();
    assert_eq!(value("size(body.users.map(user, {'n': user.name}))", &event).unwrap(), "7000");
    assert_eq!(value("size(body.list)", &json!({"list": vec![1; 130_000]}).to_string()).unwrap(), "130000");
}

/// Expressions that compile, with any types.
fn expression() -> impl Strategy<Value = String> {
    const LEAVES: &[&str] = &[
        "body",
        "body.a",
        "body.s",
        "body.n",
        "path",
        "''",
        "'é/'",
        "0",
        "2",
        "-9223372036854775808",
        "1e308",
        "3u",
        "null",
        "true",
        "[]",
        "b'\\xff'",
        "timestamp(0)",
        "duration('2562047788015h')",
        "('é' + body.s + '/')",
    ];
    const FORMS: &[&str] = &[
        "(A + B)",
        "(A - B)",
        "(A * B)",
        "(A / B)",
        "(A % B)",
        "(A < B)",
        "(A == B)",
        "(A in B)",
        "-(A)",
        "(A)[B]",
        "(A)[?B]",
        "[A, B]",
        "{A: B}",
        "(A).map(x, B)",
        "default(A, B)",
        "split(A, B)",
        "substring(A, B)",
        "trim(A)",
        "truncate(A, B)",
        "replace(A, B, A)",
        "join(A, B)",
        "putAll(A, B)",
        "string(A)",
        "int(A)",
        "double(A)",
        "formatTime(A, B)",
        "escapeMarkdown(A)",
        "stringToJson(A)",
        "lastIndexOf(A, B)",
        "jsonToFormURLEncoded(A)",
    ];
    prop::sample::select(LEAVES).prop_map(String::from).prop_recursive(3, 12, 2, |inner| {
        (prop::sample::select(FORMS), inner.clone(), inner).prop_map(|(form, first, second)| {
            form.split('A').map(|piece| piece.replace('B', &second)).collect::<Vec<_>>().join(&first)
        })
    })
}

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_expression_gives_json_or_an_error(expression in expression(), text in "\\PC{0,6}") {
        let event = format!(r#"{{"a": [1, "x", {{}}], "s": {}, "n": 1e999}}"#, json!(text));
        if let Ok(changes) = run(&format!("{{'body': [{expression}]}}"), &event) {
            let body = changes.body.unwrap().into_string();
            prop_assert!(serde_json::from_str::<serde::de::IgnoredAny>(&body).is_ok(), "{body}");
        }
    }
}
