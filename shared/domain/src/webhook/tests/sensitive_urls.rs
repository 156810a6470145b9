use super::*;
use crate::webhook::looks_like_credential;

const A: &str = "https://a.example";

fn saved() -> Webhook {
    let urls = ["https://a.example/s3cret-1", "https://A.example:443?s3cret-2", "https://b.example/s3cret-3"];
    created(json!({"urls": urls, "sensitiveUrls": true}))
}

#[test]
fn only_origins_are_shown_or_debugged() {
    let webhook = saved();
    assert_eq!(shown(&webhook)["urls"], json!([A, A, "https://b.example"]));
    assert!(!format!("{webhook:?} {:?}", webhook.tally_keys()).contains("s3cret"));
}

#[test]
fn an_origin_stands_for_its_saved_url_wherever_that_is_not_in_doubt() {
    let old = saved();
    let [first, second, third] = [0, 1, 2].map(|index| old.urls[index].as_str());
    for (given, expected) in [
        (json!(null), vec![first, second, third]),
        (json!(["https://b.example", A, A]), vec![third, first, second]),
        (json!([A, "https://c.example/", A]), vec![first, "https://c.example/", second]),
        (json!(["https://a.example/new", A, "https://b.example"]), vec!["https://a.example/new", second, third]),
        (json!([A, first]), vec![second, first]),
        (json!(["https://u:p@b.example"]), vec![third]),
    ] {
        assert_eq!(read(json!({"urls": given, "sensitiveUrls": true}), Some(&old)).unwrap().urls, expected);
    }
}

#[test]
fn no_edit_loses_or_reveals_a_saved_url_by_guessing() {
    for (urls, sensitive, start) in [
        (json!([A]), true, "urls[0] could stand for"),
        (json!(["https://b.example", "https://c.example"]), true, "urls[1] is only an origin"),
        (json!(["http://b.example"]), true, "urls[0] is only an origin"),
        (json!(["https://b.example"]), false, "urls[0] must be given whole"),
        (json!(null), false, "urls[0] must be given whole"),
    ] {
        let refusal = read(json!({"urls": urls, "sensitiveUrls": sensitive}), Some(&saved())).unwrap_err();
        assert!(refusal.code == "secret_required" && refusal.description.starts_with(start), "{refusal}");
    }
}

#[test]
fn tokens_in_a_path_or_query_look_like_credentials_and_names_do_not() {
    for (rest, expected) in [
        ("/services/T01/B02/x9Yk2LmQ7vTz4RbN8cWd1FgH", true),
        ("/hook/6f1c1f0e-58a1-4a0b-9d55-0c2f4c1b7e10", true),
        ("/invoke?api-version=2016-06-01&sig=abc", true),
        ("/in?api_key=k", true),
        ("/services/collector/event?channel=audit", false),
        ("/identity-events-for-2026/_bulk", false),
        ("", false),
    ] {
        assert_eq!(looks_like_credential(&format!("{A}{rest}")), expected, "{rest}");
    }
}
