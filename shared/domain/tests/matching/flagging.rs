//! The mark on a redelivery.

use tidings_domain::event::with_dead_letter_flag;

#[track_caller]
fn check(event: &str, expected: &str) {
    assert_eq!(with_dead_letter_flag(event.as_bytes()), expected);
}

#[test]
fn the_flag_is_added_last_and_nothing_else_changes() {
    check(r#"{"z":1, "a":2.50,"e":1e400}"#, r#"{"z":1, "a":2.50,"e":1e400,"deadletter":true}"#);
    check("{\r\n  \"a\": \"}\"\r\n}", "{\r\n  \"a\": \"}\",\"deadletter\":true\r\n}");
    check("{ }", r#"{ "deadletter":true}"#);
}

#[test]
fn a_flag_that_is_there_is_set_in_every_spelling() {
    check(r#"{"deadletter" : false ,"a":1}"#, r#"{"deadletter" : true ,"a":1}"#);
    check(r#"{"d\u0065adletter":{"a":[1]},"deadletter":null}"#, r#"{"d\u0065adletter":true,"deadletter":true}"#);
}

#[test]
fn only_the_top_level_key_is_the_flag() {
    check(
        r#"{"a":{"deadletter":0},"deadletter.x":0,"Deadletter":"deadletter"}"#,
        r#"{"a":{"deadletter":0},"deadletter.x":0,"Deadletter":"deadletter","deadletter":true}"#,
    );
}

#[test]
fn what_is_not_an_object_is_left_alone() {
    for text in ["", "[]", r#"{"a":"#] {
        check(text, text);
    }
}
