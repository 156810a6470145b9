//! Operators, macros and functions.

use crate::{assert_errors, assert_values, failure};

const EVENT: &str = r#"{"z": 1, "a": {"y": [1, 2, 3], "x": "h\u00e9 \"llo\""}, "none": null, "time": 1790000000123}"#;

#[test]
fn operators_and_macros_follow_cel() {
    assert_values(
        EVENT,
        &[
            ("1 + 2 * 3 - 8 / 4 % 3, 7u - 2u, 1.5 * 2.0, body.z + 0.5, -body.z", "5,5,3.0,1.5,-1"),
            ("'a' + 'b' + \"c\", [1] + body.a.y, string(b'a' + b'b')", r#""abc",[1,1,2,3],"ab""#),
            ("1 < 1.5, 'a' >= 'b', 1 == 1.0, 1 == '1', body.none == null, !true", "true,false,true,false,true,false"),
            ("{'a': [1], 'b': 2} == {'b': 2, 'a': [1]}, body.a.y != [1, 2]", "true,true"),
            ("2 in body.a.y, 'q' in body, body['a'].y[2], body.z == 1 ? 'one' : 'other'", r#"true,false,3,"one""#),
            ("body.missing || true, body.missing && false", "true,false"),
            ("has(body.a.x), has(body.none), has(body.b), has(body.b.c)", "true,true,false,false"),
            ("body.a.y.map(n, n * 2), body.a.y.filter(n, n > 1), body.a.y.map(n, n > 2, [n])", "[2,4,6],[2,3],[[3]]"),
            ("body.a.y.all(n, n > 0), body.a.y.exists(n, n > 3), body.a.y.exists_one(n, n > 1)", "true,false,false"),
            ("body.a.map(key, key), cel.bind(body, body.a, cel.bind(n, 2, body.y[n]))", r#"["y","x"],3"#),
            ("type(body.z) == int, type(body.a) == map, type(body.a.x) == string", "true,true,true"),
            ("method, path, host, header['X-Team']", r#""POST","/hook%20s","example.com",["blue"]"#),
        ],
    );
    assert_errors(
        EVENT,
        &[
            ("body.a.nope.deeper", "body.a.nope is missing"),
            ("body.a.y[3]", "body.a.y[3] is missing"),
            ("body.missing || false", "body.missing is missing"),
            ("1 / 0", "division by zero"),
            ("'a' + 1", "+ cannot join string and int"),
            ("body.a < 1", "< cannot take map and int"),
            ("body.z ? 1 : 2", "must be bool"),
            ("{body.a.x: 1, body.a.x: 2}", "same key twice"),
        ],
    );
}

#[test]
fn a_missing_field_can_have_a_default_or_be_left_out() {
    assert_values(
        EVENT,
        &[
            ("default(body.b.c, 'no'), default(body.none, body.q, body.z), default(body.z.deeper, 0)", r#""no",1,0"#),
            ("body.?b.c.orValue(0), body.?a.y[0].value(), body.?b.or(body.?z).hasValue()", "0,1,true"),
            ("{?'b': body.?b, ?'z': body.?z}, [?body.a.y[?9], ?optional.of(1), ?optional.none()]", r#"{"z":1},[1]"#),
        ],
    );
    assert_errors(EVENT, &[("default(1 / 0, 2)", "division by zero"), ("body.?z", "an optional cannot be written")]);
}

#[test]
fn strings_are_cut_by_characters() {
    assert_values(
        EVENT,
        &[
            ("size(body.a.x), body.a.x.substring(1, 2), body.a.x.indexOf('l'), 'aba'.lastIndexOf('a')", r#"8,"é",4,2"#),
            ("truncate('ééé', 3), truncate('éééé', 3), truncate(1234, 1), truncate('a', 0)", r#""ééé","éé…","…","""#),
            ("'a,b,,c'.split(','), 'a,b,c'.split(',', 2), 'hé'.split('')", r#"["a","b","","c"],["a","b,c"],["h","é"]"#),
            ("' a '.trim(), '  '.trim(), 'aÉ'.upperAscii(), 'a-b-'.replace('-', '+')", r#""a","","AÉ","a+b+""#),
            ("body.a.y.join('-'), ('<' + body.a.x + '>').substring(2, 4)", r#""1-2-3","é ""#),
            (r"'ab'.contains('b'), 'ab'.startsWith('b'), 'a1'.matches('^a\\d$')", "true,false,true"),
        ],
    );
    assert_errors(EVENT, &[("'ab'.substring(1, 3)", "outside"), ("body.z.trim()", "text.trim() cannot take int")]);
}

#[test]
fn the_functions_of_ibm_verify_are_there() {
    assert_values(
        EVENT,
        &[
            ("jsonToString(body.a.y), stringToJson(' {\"k\": [true]} ').k", r#""[1,2,3]",[true]"#),
            ("jsonToFormURLEncoded({'a b': 'c&d=', 'n': [1, 2]})", r#""a+b=c%26d%3D&n=1&n=2""#),
            (
                "encodeURIComponent('a b/é(!)'), size(genUUID()), genUUID() == genUUID()",
                r#""a%20b%2F%C3%A9(!)",36,false"#,
            ),
            ("body.a.put('y', 0).put('w', 1).remove('x'), size(body.a)", r#"{"y":0,"w":1},2"#),
            ("{'a': 1, 'b': 2}.putAll({'c': 3, 'a': 4})", r#"{"a":4,"b":2,"c":3}"#),
            ("base64.encode('hé'), string(base64.decode('aMOp'))", r#""aMOp","hé""#),
            ("int('-4'), int(2.9), uint(3), double('1.5'), bool('true'), string(1.0)", r#"-4,2,3,1.5,true,"1""#),
        ],
    );
    assert_errors(EVENT, &[("stringToJson('{')", "should be JSON"), ("int('x')", "cannot read")]);
}

#[test]
fn times_are_read_in_any_unit_and_formatted() {
    assert_values(
        EVENT,
        &[
            (
                "formatTime(body.time), formatTime(1790000000, '%d %b %H:%M')",
                r#""2026-09-21T14:13:20.123Z","21 Sep 14:13""#,
            ),
            ("timestamp('2026-01-01T01:00:00.000001+01:00') + duration('1h30m')", r#""2026-01-01T01:30:00.000001Z""#),
            (
                "int(timestamp(body.time)), timestamp(body.time).getFullYear(), duration('-1.5s')",
                r#"1790000000,2026,"-1.5s""#,
            ),
        ],
    );
    assert_errors(
        EVENT,
        &[
            ("formatTime('soon')", "neither RFC 3339"),
            ("formatTime(0, '%Q')", "unknown % code"),
            ("timestamp(0) + duration('99999999h')", "out of range"),
        ],
    );
}

#[test]
fn what_is_passed_on_keeps_its_order_digits_and_escapes() {
    let event = "{\"b\": 123456789012345678901234567890,\n \"a\": [1.10, 1e400, -0], \"s\": \"\\ud800\", \"q\": \"\\\\\", \"t\": \" \"}";
    let compact = r#"{"b":123456789012345678901234567890,"a":[1.10,1e400,-0],"s":"\ud800","q":"\\","t":" "}"#;
    assert_values(
        event,
        &[
            ("body", compact),
            ("body.remove('other')", compact),
            ("body.a.map(n, n), string(body.b)", r#"[1.10,1e400,-0],"123456789012345678901234567890""#),
        ],
    );
}

#[test]
fn a_number_that_cel_cannot_hold_is_an_error_and_is_never_rounded() {
    let event = r#"{"u": 18446744073709551615, "odd": 9007199254740993, "fine": 0.10000000000000000001,
                    "dot": 9007199254740993.0, "tiny": 1e-400, "huge": 1e400, "ok": 1.10}"#;
    assert_values(
        event,
        &[
            ("uint(body.u), body.u > 1, body.odd + 1, body.ok * 2", "18446744073709551615,true,9007199254740994,2.2"),
            ("body.odd == 9007199254740992.0, body.huge == body.huge, body.huge == null", "false,true,false"),
        ],
    );
    let refused =
        ["body.u + 0", "int(body.u)", "body.odd + 0.0", "body.fine + 0", "body.dot + 0", "body.tiny > 0", "-body.huge"];
    assert_errors(event, &refused.map(|expression| (expression, "out of CEL's range")));
    assert_errors(event, &[("9223372036854775807 + 1", "out of CEL's range"), ("1.0 / 0.0", "infinite")]);
}

#[test]
fn a_repeated_key_does_not_survive_being_removed_or_replaced() {
    assert_values(
        r#"{"p": 1, "\u0070": 2}"#,
        &[("body.p, body.remove('p'), body.put('p', 0)", r#"2,{},{"p":0,"p":0}"#)],
    );
}

#[test]
fn escaping_leaves_no_mention_link_or_markup() {
    let escaped = |function: &str, text: &str| {
        let json = crate::value(&format!("{function}(body)"), &serde_json::json!(text).to_string()).unwrap();
        serde_json::from_str::<String>(&json).unwrap().replace('\u{200b}', "·")
    };
    assert_eq!(escaped("escapeSlack", "<!channel> & <@U1>"), "&lt;!channel&gt; &amp; &lt;·@·U1&gt;");
    assert_eq!(escaped("escapeSlack", "@here *b* http://x www.x"), "·@·here ·*·b* http:·//x www·.x");
    assert_eq!(escaped("escapeSlack", "first_last@example.com"), "first_last@example.com");
    assert_eq!(escaped("escapeMarkdown", "[a](http://x) **b** <at>"), r"\[a\]\(http:·//x\) \*\*b\*\* \<at\>");
    assert_eq!(escaped("escapeMarkdown", "- a-b\n 12. v1.2 {{DATE}}"), "\\- a-b\n 12\\. v1.2 {·{DATE}}");
}

#[test]
fn a_mistake_is_found_at_compiling_with_its_line_and_column() {
    for (source, expected) in [
        ("{\n 'body': 'é' + }", "at line 2, column 16: unexpected token"),
        ("{'body': (1}", "at line 1, column 12: expected ')'"),
        ("{'body': 1} é", "at line 1, column 13: unexpected character"),
        ("{'body':\n  body.event + event}", "at line 2, column 16: event is not a variable"),
        (
            "{'body': body.a.subString(1)}",
            "at line 1, column 17: subString is not a function: the nearest is substring",
        ),
        ("{'body': truncate('a')}", "at line 1, column 10: truncate has the wrong number of arguments"),
        ("{'headers': {}}", "at line 1, column 2: \"headers\" is not a key of the result: the nearest is \"header\""),
        ("true ? {} : {'host': 'a'}", "at line 1, column 14: a transform cannot change the scheme, host or port"),
        ("{'header': {'Webhook-Id': 'a'}}", "at line 1, column 13: header sets webhook-id, which is reserved"),
        ("{'body': [path.matches('(')]}", "at line 1, column 16: the pattern cannot be used"),
        ("'text'", "at line 1, column 1: the result must be a map"),
    ] {
        let error = failure(source, "{}");
        assert!(error.starts_with(expected), "{source}: {error}");
    }
}
