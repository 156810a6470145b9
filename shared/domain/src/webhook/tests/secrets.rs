use super::*;
use crate::webhook::{Authentication, Basic};

const SECRET: &str = "hunter2";

fn oauth() -> Value {
    json!({"authentication": {"type": "oauth", "oauth":
        {"client_id": "c", "client_secret": SECRET, "token_endpoint": "https://login.example/token"}}})
}

/// One webhook for each place that a secret can stand.
fn webhooks_with_a_secret() -> [Webhook; 7] {
    [
        json!({"authentication": {"type": "basic", "basic": {"username": "u", "password": SECRET}}}),
        json!({"authentication": {"type": "header", "header": {"values": [{"key": "X-Key", "value": SECRET}]}}}),
        oauth(),
        json!({"urls": [format!("https://u:{SECRET}@a.example/hook")]}),
        json!({"urls": [format!("https://{SECRET}@a.example/hook")]}),
        json!({"headers": [{"key": "AUTHORIZATION", "value": SECRET}]}),
        json!({"headers": [{"key": "X-Key", "value": SECRET, "sensitive": true}]}),
    ]
    .map(created)
}

#[test]
fn a_secret_is_stored_but_never_shown_or_debugged() {
    for webhook in webhooks_with_a_secret() {
        assert!(serde_json::to_string(&webhook).unwrap().contains(SECRET));
        let visible = format!("{webhook:?} {}", shown(&webhook));
        assert!(!visible.contains(SECRET) && !visible.contains("whsec_"), "{visible}");
    }
}

#[test]
fn what_is_shown_can_be_put_back_with_another_path_and_keeps_the_secret() {
    for old in webhooks_with_a_secret() {
        let mut view = shown(&old);
        view["urls"] = json!(["https://A.example:443/elsewhere"]);
        let new = read(view, Some(&old)).unwrap();
        assert_eq!((new.authentication, new.headers), (old.authentication, old.headers));
    }
}

#[test]
fn a_kept_secret_is_not_sent_to_a_new_host_scheme_or_port() {
    for old in webhooks_with_a_secret() {
        for url in ["https://b.example/hook", "http://a.example/hook", "https://a.example:8443/hook"] {
            let mut view = shown(&old);
            view["urls"] = json!(["https://a.example/hook", url]);
            let refusal = read(view, Some(&old)).unwrap_err();
            assert_eq!(refusal.code, "secret_required");
            assert!(refusal.description.contains("urls[1] has a new origin"), "{refusal}");
        }
    }
}

#[test]
fn a_kept_client_secret_is_not_sent_to_a_new_token_endpoint_but_a_given_one_is() {
    let old = created(oauth());
    let mut view = shown(&old);
    view["authentication"]["oauth"]["token_endpoint"] = json!("https://other.example/token");
    assert!(read(view.clone(), Some(&old)).unwrap_err().description.contains("token_endpoint has a new origin"));
    view["authentication"]["oauth"]["client_secret"] = json!("new");
    assert!(read(view, Some(&old)).is_ok());
}

#[test]
fn a_type_alone_keeps_its_whole_block_at_the_same_origin() {
    let old = created(oauth());
    let same = read(json!({"authentication": {"type": "oauth"}}), Some(&old)).unwrap();
    assert_eq!(same.authentication, old.authentication);
    let moved = read(json!({"authentication": {"type": "oauth"}, "urls": ["https://b.example"]}), Some(&old));
    assert_eq!(moved.unwrap_err().code, "secret_required");
}

#[test]
fn no_edit_turns_a_kept_secret_into_a_value_that_is_shown() {
    let [_, header, _, _, username_only, ..] = webhooks_with_a_secret();
    let unhidden = json!({"authentication": {"header": {"values": [{"key": "X-Key", "sensitive": false}]}}});
    assert_eq!(read(unhidden, Some(&header)).unwrap_err().code, "secret_required");
    let moved = read(json!({"headers": [{"key": "x-key"}]}), Some(&header)).unwrap();
    assert_eq!(shown(&moved)["headers"], json!([{"key": "x-key", "sensitive": true}]));
    let with_password = json!({"authentication": {"basic": {"password": "p"}}});
    assert_eq!(read(with_password, Some(&username_only)).unwrap_err().code, "secret_required");
}

#[test]
fn a_reader_sees_no_header_value_yet_that_view_can_be_put_back() {
    let old = created(json!({"headers": [{"key": "X-Team", "value": "blue"}]}));
    let view = serde_json::to_value(old.view(Visibility::Read)).unwrap();
    assert_eq!(view["headers"], json!([{"key": "X-Team"}]));
    assert_eq!(read(view, Some(&old)).unwrap().headers, old.headers);
}

#[test]
fn a_reader_sees_no_user_name_yet_that_view_can_be_put_back() {
    let old = created(json!({"urls": [format!("https://{SECRET}:x@a.example/hook")]}));
    let view = serde_json::to_value(old.view(Visibility::Read)).unwrap();
    assert_eq!(view["authentication"], json!({"type": "basic", "basic": {}}));
    assert_eq!(read(view, Some(&old)).unwrap().authentication, old.authentication);
}

#[test]
fn credentials_in_a_url_are_decoded_into_basic_authentication() {
    let webhook = created(json!({"urls": ["https://us%40er:p%3A%C3%A5ss@a.example/hook"]}));
    let basic = Basic { username: String::from("us@er").into(), password: String::from("p:åss").into() };
    assert_eq!(webhook.authentication, Authentication::Basic(basic));
    assert_eq!(webhook.urls, ["https://a.example/hook"]);
}

#[test]
fn a_refusal_never_repeats_a_secret() {
    for changes in [
        json!({"urls": [format!("https://u:{SECRET}@10.0.0.1/")]}),
        json!({"urls": [format!("https://u:{SECRET}#x@a.example/")]}),
        json!({"urls": [format!("{SECRET}:x@a.example/")]}),
        json!({"headers": [{"key": format!("Authorization: {SECRET}"), "value": ""}]}),
        json!({"headers": [{"key": "Authorization", "value": format!("{SECRET}\n")}]}),
        json!({"authentication": {"type": SECRET}}),
    ] {
        let complaint = read(changes, None).unwrap_err().description;
        assert!(!complaint.contains(SECRET), "{complaint}");
    }
}
