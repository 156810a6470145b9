//! What each kind of clause matches.

use bytes::Bytes;
use tidings_domain::event::{ValueFilter, read_own};
use tidings_domain::interest::explain;

use crate::support::{NOW, interest, matcher, receivers, try_interests};

fn matches(clauses: &str, event: &str) -> bool {
    !receivers(&[interest(clauses)], event).is_empty()
}

/// Checks a clause on the key `k` against values that it must and must not match, as include and as exclude.
#[track_caller]
fn check(fields: &str, matching: &[&str], others: &[&str]) {
    for (values, expected) in [(matching, true), (others, false)] {
        for value in values {
            let event = format!(r#"{{"k":{value}}}"#);
            assert_eq!(matches(&format!(r#"{{"key":"k",{fields}}}"#), &event), expected, "{fields} on {value}");
            let exclude = format!(r#"{{"key":"k","operation":"exclude",{fields}}}"#);
            assert_eq!(matches(&exclude, &event), !expected, "exclude {fields} on {value}");
        }
    }
}

#[test]
fn logins_that_are_not_federated_match() {
    let clauses = r#"{"key":"event_type","value":"authentication","operation":"include"},
                     {"key":"data.subtype","value":"federation","operation":"exclude"}"#;
    assert!(matches(clauses, r#"{"event_type":"authentication","data":{"subtype":"user_password"}}"#));
    assert!(matches(clauses, r#"{"event_type":"authentication"}"#));
    assert!(!matches(clauses, r#"{"event_type":"authentication","data":{"subtype":"federation"}}"#));
    assert!(!matches(clauses, r#"{"event_type":"management"}"#));
}

#[test]
fn each_webhook_gets_an_event_once_if_any_interest_matches() {
    let twice = try_interests(r#"[{"clauses":[{"key":"a","values":[1,2]}]},{"clauses":[]}]"#).unwrap();
    let webhooks = [twice, vec![], interest(""), interest(r#"{"key":"a","value":3}"#)];
    assert_eq!(receivers(&webhooks, r#"{"a":[1,2,1]}"#), [0, 2]);
}

#[test]
fn a_key_names_every_value_whose_path_spells_it() {
    for (event, expected) in [
        (r#"{"a":{"b":{"c":true}}}"#, true),
        (r#"{"a.b.c":true}"#, true),
        (r#"{"a":{"b.c":true}}"#, true),
        (r#"{"\u0061\u002eb":{"c":"true"}}"#, true),
        (r#"{"a":[1,{"b":[[{"c":[false,true]}]]}]}"#, true),
        (r#"{"a":{"b":{"c":true}},"a":null}"#, true),
        (r#"{"x":{"a":{"b":{"c":true}}}}"#, false),
        (r#"{"a":{"b":{"c":{"d":true}}}}"#, false),
        (r#"{"a":{"b":true}}"#, false),
        (r#"{"A":{"b":{"c":true}}}"#, false),
    ] {
        assert_eq!(matches(r#"{"key":"a.b.c","value":true}"#, event), expected, "{event}");
        assert_eq!(ValueFilter::new("a.b.c", &["x".into(), "true".into()]).passes(event.as_bytes()), expected);
    }
}

#[test]
fn many_keys_and_many_values_are_told_apart() {
    let webhooks: Vec<_> =
        (0..40).map(|n| interest(&format!(r#"{{"key":"k{n}","value":{n},"match":"gte"}}"#))).collect();
    let members: Vec<_> = (0..40).map(|n| format!(r#""k{n}":[-1,{}]"#, n - n % 2)).collect();
    let even: Vec<_> = (0..40).step_by(2).collect();
    assert_eq!(receivers(&webhooks, &format!("{{{}}}", members.join(","))), even);
}

#[test]
fn clauses_see_an_added_id_and_time() {
    assert!(matches(&format!(r#"{{"key":"id","match":"exists"}},{{"key":"time","value":{NOW}}}"#), "{}"));
}

#[test]
fn equality_is_by_whole_text() {
    check(r#""value":"é😀/""#, &[r#""é😀/""#, r#""\u00e9\ud83d\ude00\/""#], &[r#""É😀/""#, r#""é😀/ ""#]);
    check(r#""value":2.50"#, &["2.50", r#""2.50""#], &["2.5", "2.500"]);
    check(r#""value":9007199254740993"#, &["9007199254740993"], &["9007199254740992"]);
    check(r#""value":"null""#, &[r#""null""#], &["null", "{}", "[]"]);
    check(r#""value":"""#, &[r#""""#], &["null", r#"" ""#]);
    check(r#""values":["a",1,false]"#, &[r#""a""#, "1", r#"["x",false]"#], &[r#""b""#, "true"]);
}

#[test]
fn case_can_be_ignored_in_any_script() {
    check(r#""value":"Émile","ignoreCase":true"#, &[r#""éMILE""#], &[r#""emile""#]);
    check(r#""value":"ΟΔΟΣ","match":"prefix","ignoreCase":true"#, &[r#""οδος 1""#, r#""ΟΔΟΣΗΜΑ""#], &[r#""οδο""#]);
    check(r#""value":"^é+$","match":"regex","ignoreCase":true"#, &[r#""éÉ""#], &[r#""e""#]);
}

#[test]
fn parts_of_a_text_match() {
    check(
        r#""values":["ab","4"],"match":"prefix""#,
        &[r#""ab""#, r#""abc""#, "404"],
        &[r#""a""#, r#""cab""#, r#""aé""#],
    );
    check(r#""value":"ab","match":"suffix""#, &[r#""ab""#, r#""cab""#], &[r#""b""#, r#""abc""#]);
    check(r#""value":"ab","match":"contains""#, &[r#""cabc""#], &[r#""a b""#]);
}

#[test]
fn a_wildcard_covers_the_whole_text() {
    check(
        r#""value":"a*.?","match":"wildcard""#,
        &[r#""a.😀""#, r#""a\n.b.c""#],
        &[r#""a.""#, r#""axy""#, r#""ba.c""#],
    );
    check(r#""value":"\\*\\?\\\\","match":"wildcard""#, &[r#""*?\\""#], &[r#""ab\\""#]);
    check(r#""value":"CORP\\a*","match":"wildcard""#, &[r#""CORP\\ann""#], &[r#""CORPann""#]);
}

#[test]
fn a_regex_matches_anywhere_and_never_backtracks() {
    check(r#""value":"b\\d+","match":"regex""#, &[r#""ab12c""#], &[r#""b""#]);
    check(r#""value":"^(a+)+$","match":"regex""#, &[r#""aaa""#], &[&format!("\"{}b\"", "a".repeat(10_000))]);
}

#[test]
fn addresses_match_their_networks() {
    check(
        r#""values":["10.1.2.3/8","2001:db8::/32","192.0.2.1"],"match":"cidr""#,
        &[r#""10.255.0.1""#, r#""::ffff:10.0.0.1""#, r#""2001:DB8::1""#, r#""192.0.2.1""#],
        &[r#""11.0.0.1""#, r#""192.0.2.2""#, r#""10.0.0""#, r#""2001:db9::1""#, "10"],
    );
}

#[test]
fn numbers_and_numeric_strings_compare_exactly() {
    check(r#""value":9007199254740992,"match":"gt""#, &["9007199254740993", "1e400"], &["9007199254740992", "true"]);
    check(r#""value":"2.50","match":"gte""#, &["2.5", r#""10""#], &["2.4999999999999999999", r#""high""#]);
    check(r#""value":1e400,"match":"lt""#, &["9e399", "-1e500"], &["10e399", r#""""#]);
    check(r#""value":0,"match":"lte""#, &["-0", "-1e-400"], &["1e-400", "null"]);
}

#[test]
fn exists_needs_a_string_number_or_boolean() {
    check(r#""match":"exists""#, &[r#""""#, "0", "false", "[null,1]"], &["null", "{}", r#"{"a":1}"#, "[]"]);
}

#[test]
fn an_own_event_goes_only_to_interests_that_name_its_type() {
    let event = r#"{"event_type":"tidings.health","data":{"status":"down"}}"#;
    for (clauses, expected) in [
        (r#"{"key":"event_type","value":"tidings.health"}"#, true),
        (r#"{"key":"event_type","values":["a","tidings.health"]},{"key":"data.status","value":"down"}"#, true),
        (r#"{"key":"event_type","value":"tidings.health"},{"key":"data.status","value":"good"}"#, false),
        ("", false),
        (r#"{"key":"data.status","value":"down"}"#, false),
        (r#"{"key":"event_type","value":"a","operation":"exclude"}"#, false),
        (r#"{"key":"event_type","value":"t","match":"prefix"}"#, false),
    ] {
        let interests = interest(clauses);
        let explanation = explain(event.as_bytes(), &interests).unwrap();
        assert_eq!((explanation.matched, explanation.note.is_some()), (expected, true), "{clauses}");
        let matched = read_own(Bytes::from(event), NOW, &matcher(&[interests]).0).unwrap();
        assert_eq!(matched.webhooks.len(), usize::from(expected), "{clauses}");
    }
}
