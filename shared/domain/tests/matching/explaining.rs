//! The answer of `POST /match`.

use serde_json::json;
use tidings_domain::interest::explain;

use crate::support::{interest, try_interests};

#[test]
fn an_explanation_shows_every_clause_and_names_the_first_matching_interest() {
    let interests = try_interests(
        r#"[{"name":"no","clauses":[{"key":"a","value":3},{"key":"b","value":1,"operation":"exclude"}]},
            {"name":"first","clauses":[{"key":"a","value":"x"}]},{"name":"second","clauses":[]}]"#,
    );
    let explanation = explain(br#"{"a":[2.50,"x"],"b":null}"#, &interests.unwrap()).unwrap();
    let expected = json!({"matched": true, "interest": "first", "interests": [
        {"name": "no", "matched": false, "clauses": [
            {"key": "a", "found": true, "passed": false, "values": ["2.50", "x"]},
            {"key": "b", "found": false, "passed": true, "values": []}]},
        {"name": "first", "matched": true, "clauses": [
            {"key": "a", "found": true, "passed": true, "values": ["2.50", "x"]}]},
        {"name": "second", "matched": true, "clauses": []}]});
    assert_eq!(serde_json::to_value(explanation).unwrap(), expected);
}

#[test]
fn without_a_match_no_interest_is_named() {
    let expected = json!({"matched": false, "interest": null, "interests": []});
    assert_eq!(serde_json::to_value(explain(b"{}", &[]).unwrap()).unwrap(), expected);
}

#[test]
fn an_explanation_stays_small_whatever_was_found() {
    let values: Vec<_> = (0..30).map(|n| format!("{n}{}", "é".repeat(200))).collect();
    let interests = vec![interest(&[r#"{"key":"a","match":"exists"}"#; 50].join(",")).remove(0); 20];
    let explanation = explain(json!({"a": values}).to_string().as_bytes(), &interests).unwrap();
    let shown = &explanation.interests[0].clauses[0].values;
    assert!(shown.len() == 20 && shown[0].ends_with("é…"));
    assert!(explanation.interests.iter().all(|interest| interest.matched));
    assert!(serde_json::to_string(&explanation).unwrap().len() < 400_000);
}

#[test]
fn what_could_not_be_published_is_not_explained() {
    assert_eq!(explain(br#"{"id":null}"#, &[]).unwrap_err().code(), "invalid_event_id");
    assert_eq!(explain(b"[]", &[]).unwrap_err().code(), "invalid_event");
}
