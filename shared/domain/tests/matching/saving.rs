//! What is checked when interests are saved, and what is kept of them.

use tidings_domain::interest::{Interest, Operation, Operator};

use crate::support::{interest, try_interests};

fn complaint(clause: &str) -> String {
    try_interests(&format!(r#"[{{"clauses":[{{"key":"k","value":1}},{clause}]}}]"#)).unwrap_err().description
}

#[test]
fn interests_read_back_as_written_also_from_storage() {
    let json = concat!(
        r#"[{"name":"n","description":"d","clauses":[{"key":"a","value":2.50,"operation":"include"},"#,
        r#"{"key":"b","values":["1",1e400,123456789012345678901234567890,true],"operation":"exclude","#,
        r#""match":"prefix","ignoreCase":true},{"key":"c","operation":"include","match":"exists"}]}]"#
    );
    let interests = try_interests(json).unwrap();
    assert_eq!(serde_json::to_string(&interests).unwrap(), json);
    assert_eq!(serde_json::from_str::<Vec<Interest>>(json).unwrap(), interests);
}

#[test]
fn an_operation_is_read_in_any_spelling_and_defaults_to_include() {
    for (json, expected) in [
        (r#""INCLUDE""#, Operation::Include),
        (r#""included""#, Operation::Include),
        (r#""Excluded""#, Operation::Exclude),
        ("null", Operation::Include),
    ] {
        let interests = interest(&format!(r#"{{"key":"k","value":1,"operation":{json}}}"#));
        assert_eq!(interests[0].clauses[0].operation, expected);
    }
}

#[test]
fn every_operator_is_written_under_the_name_it_is_read_by() {
    for (name, operator) in Operator::ALL {
        assert_eq!(serde_json::to_value(operator).unwrap(), name);
    }
}

#[test]
fn a_bad_clause_is_refused_with_its_field_and_the_mend() {
    let long = format!(r#"{{"key":"k","match":"wildcard","value":"{}"}}"#, "*".repeat(1001));
    for (clause, field, mend) in [
        (r#"{"value":1}"#, "key", "required"),
        (r#"{"key":"","value":1}"#, "key", "empty"),
        (r#"{"key":"k"}"#, "value", "required"),
        (r#"{"key":"k","value":{}}"#, "value", "a string, a number or a boolean"),
        (r#"{"key":"k","value":[1]}"#, "value", r#""values""#),
        (r#"{"key":"k","value":1,"values":[1]}"#, "values", "keep one"),
        (r#"{"key":"k","values":[]}"#, "values", "at least one"),
        (r#"{"key":"k","values":[1,null]}"#, "values[1]", "not null"),
        (r#"{"key":"k","value":1,"operation":"equals"}"#, "operation", r#""exclude""#),
        (r#"{"key":"k","value":1,"match":"like"}"#, "match", r#""wildcard""#),
        (r#"{"key":"k","value":1,"ignorecase":true}"#, "ignorecase", r#""ignoreCase""#),
        (r#"{"key":"k","value":1,"match":"gt","ignoreCase":true}"#, "ignoreCase", "remove"),
        (r#"{"key":"k","value":false,"match":"exists"}"#, "value", "exclude"),
        (r#"{"key":"k","value":"1,5","match":"lt"}"#, "value", "a number"),
        (r#"{"key":"k","values":["::/0","10.0.0.0/33"],"match":"cidr"}"#, "values[1]", "10.0.0.0/8"),
        (r#"{"key":"k","value":"(a","match":"regex"}"#, "value", "expression: unclosed group."),
        (r#"{"key":"k","value":"a(?=b)","match":"regex"}"#, "value", "not supported"),
        (r#"{"key":"k","value":"(a{1000}){1000}","match":"regex"}"#, "value", "1 MiB"),
        (&long, "value", "1000 characters"),
    ] {
        let complaint = complaint(clause);
        assert!(complaint.starts_with(&format!("[0].clauses[1].{field} ")) && complaint.contains(mend), "{complaint}");
    }
}

#[test]
fn an_interest_must_list_its_clauses() {
    assert_eq!(try_interests(r#"[{"name":"n"}]"#).unwrap_err().description, "[0].clauses is required.");
}

#[test]
fn the_numbers_of_interests_and_clauses_are_limited() {
    let list = |item: &str, count: usize| format!("[{}]", vec![item; count].join(","));
    let clauses = |count| format!(r#"[{{"clauses":{}}}]"#, list(r#"{"key":"k","value":1}"#, count));
    assert!(try_interests(&clauses(50)).is_ok() && try_interests(&list(r#"{"clauses":[]}"#, 200)).is_ok());
    for json in [clauses(51), list(r#"{"clauses":[]}"#, 201)] {
        assert_eq!(try_interests(&json).unwrap_err().code, "limit_exceeded");
    }
}

#[test]
fn a_webhooks_patterns_are_limited_together() {
    let clause =
        |count| format!(r#"{{"key":"k","match":"regex","values":[{}]}}"#, vec![r#""[ab]{5000}""#; count].join(","));
    assert_eq!(interest(&clause(16))[0].clauses[0].texts().count(), 16);
    assert!(complaint(&clause(17)).contains("16 MiB"));
}
