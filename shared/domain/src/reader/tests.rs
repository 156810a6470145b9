use super::*;

fn complaint(json: &str) -> String {
    let read = || {
        let root = Node::parse(json)?.object(&["items"])?;
        for item in root.require("items")?.array(2)? {
            item.object(&["timeoutSeconds", "name"])?.optional("timeoutSeconds", |node| node.integer(1..=30))?;
        }
        Ok::<_, Invalid>(())
    };
    read().unwrap_err().description
}

#[test]
fn complaints_name_the_place_and_the_mend() {
    assert_eq!(
        complaint(r#"{"items":[{},{"timeout":1}]}"#),
        r#"items[1].timeout is not a known field: the nearest name is "timeoutSeconds"."#
    );
    assert_eq!(
        complaint(r#"{"items":[{"timeoutSeconds":31}]}"#),
        "items[0].timeoutSeconds must be a whole number from 1 to 30."
    );
    assert_eq!(complaint(r#"{"items":null}"#), "items is required.");
    assert_eq!(complaint(r#"{"items":[],"items":[]}"#), "items is given twice: keep one.");
    assert_eq!(complaint(r#"{"items":[1,2,3]}"#), "items has 3 items, and the limit is 2.");
    assert!(complaint("{\n\"items\": ]").contains("line 2 column 10"));
}

#[test]
fn numbers_and_booleans_may_be_quoted() {
    assert_eq!(Node::parse(r#"" 10""#).unwrap().integer(1..=30), Ok(10));
    assert_eq!(Node::parse(r#""false""#).unwrap().boolean(), Ok(false));
    assert!(Node::parse(r#""NaN""#).unwrap().number().is_err());
    assert!(Node::parse(r#""yes""#).unwrap().boolean().is_err());
}

#[test]
fn comments_and_trailing_commas_are_called_by_name() {
    for lax in ["{\"items\": [],\n}", "{\n  // note\n}"] {
        assert!(complaint(lax).contains("no comments, trailing commas"), "{lax}");
    }
}

#[test]
fn a_complaint_never_repeats_a_value() {
    assert!(!complaint(r#"{"items":"hunter2"}"#).contains("hunter2"));
}

#[test]
fn only_a_close_name_is_suggested() {
    let known = ["client_id", "client_secret", "scope", "audience", "token_endpoint", "retrySchedule", "name", "urls"];
    for (typed, meant) in [
        ("audiance", Some("audience")),
        ("clientID", Some("client_id")),
        ("secret", Some("client_secret")),
        ("retries", Some("retrySchedule")),
        ("nmae", Some("name")),
        ("URL", Some("urls")),
        ("colour", None),
        ("grant_type", None),
        ("tenant", None),
        ("x", None),
        ("", None),
    ] {
        assert_eq!(nearest(typed, &known), meant, "{typed}");
    }
    assert_eq!(complaint(r#"{"colour":1}"#), "colour is not a known field: remove it.");
}
