//! What a webhook adds to its transform: secrets, and the rules of its other settings.

use serde_json::{Value, json};
use tidings_domain::webhook::Webhook;
use tidings_transform::{Changes, Transformer};

const SECRET: &str = "hunter2-hunter2";

fn transformer(outgoing: &str, settings: Value) -> Result<Transformer, String> {
    let mut configuration = json!({
        "name": "n", "urls": ["https://example.com/hook"], "notification": {"interests": []},
        "transform": {"outgoing": outgoing, "secrets": {"key": SECRET}},
    });
    configuration.as_object_mut().unwrap().extend(settings.as_object().unwrap().clone());
    let webhook = Webhook::read(&configuration.to_string(), None, &Default::default(), 0).unwrap();
    Transformer::new(&webhook).map(Option::unwrap).map_err(|invalid| invalid.description)
}

fn apply(outgoing: &str, settings: Value) -> Result<Changes, String> {
    let url = "https://example.com/hook".parse().unwrap();
    transformer(outgoing, settings)?.apply(&url, br#"{"text": "a"}"#).map_err(|error| error.to_string())
}

#[test]
fn no_error_quotes_a_secret() {
    for outgoing in [
        "{'body': body[secrets.key]}",
        "{secrets.key: 1}",
        "{'method': secrets.key}",
        "{'header': {secrets.key + ' ': ''}}",
        "{'header': {secrets.key: '\\n'}}",
        "{'query': {secrets.key: null}}",
        "{'path': secrets.key + '/..'}",
        "{'body': [int(secrets.key)]}",
        "{'body': stringToJson(secrets.key)}",
        "{'body': [timestamp(secrets.key)]}",
        "{'body': formatTime(0, secrets.key + '%')}",
        "{'body': {secrets.key: 1, secrets.key: 2}}",
        "secrets.key",
    ] {
        let error = apply(outgoing, json!({})).err().unwrap();
        assert!(!error.contains("hunter"), "{error}");
    }
}

#[test]
fn answers_are_hidden_whole_unless_every_secret_is_sent_as_it_is() {
    let hides = |outgoing, settings| transformer(outgoing, settings).unwrap().hides_answers();
    assert!(!hides("{'body': {'k': [secrets.key]}, 'header': {'A': 'Key ' + secrets['key']}}", json!({})));
    assert!(!hides("cel.bind(n, size(body), n > 1 ? {'body': secrets.key} : {'path': path})", json!({})));
    for outgoing in [
        "{'body': base64.encode(secrets.key)}",
        "{'body': ('a' + secrets.key).substring(3)}",
        "{'header': {secrets.key: ''}}",
        "{'body': secrets.key < 'm' ? 'low' : 'high'}",
        "cel.bind(all, secrets, {'body': all.key.upperAscii()})",
        "{'body': [secrets.key].map(key, key.split(''))}",
    ] {
        assert!(hides(outgoing, json!({})), "{outgoing}");
    }
    assert!(hides("", json!({"transform": {"outgoing": "{'body': secrets.pin}", "secrets": {"pin": "123"}}})));
    assert!(hides("{'body': path.split('')}", json!({"sensitiveUrls": true})));
}

#[test]
fn the_expression_sees_no_credential_but_its_own_secrets() {
    let settings = json!({
        "headers": [{"key": "X-Team", "value": "blue"}, {"key": "X-Key", "value": "k", "sensitive": true}],
        "authentication": {"type": "basic", "basic": {"username": "u", "password": "p"}},
    });
    let body = apply("{'body': header}", settings).unwrap().body.unwrap().into_string();
    assert_eq!(body, r#"{"Content-Type":["application/json"],"X-Team":["blue"]}"#);
}

#[test]
fn a_secret_that_is_needed_must_be_given() {
    let error = apply("{'body': secrets.other}", json!({})).err().unwrap();
    assert!(error.contains("line 1, column 18: secrets.other is not in transform.secrets"), "{error}");
    assert!(apply("{'body': has(secrets.other) ? secrets.other : default(secrets.third, '')}", json!({})).is_ok());
}

#[test]
fn a_content_type_other_than_json_needs_a_string_body() {
    let typed = |media_type| json!({"headers": [{"key": "content-type", "value": media_type}]});
    assert!(apply("{}", typed("application/scim+json; charset=utf-8")).is_ok());
    assert!(apply("{'body': body.text}", typed("text/plain")).is_ok());
    assert!(transformer("{'body': {}}", typed("text/plain")).is_err());
    assert!(apply("{'body': body.remove('text')}", typed("text/plain")).is_err());
    assert!(apply("{'header': {'Content-Type': 'text/plain'}}", json!({})).is_err());
}

#[test]
fn with_a_batch_only_a_json_body_may_be_given() {
    let batch = || json!({"delivery": {"batch": {"format": "lines"}}});
    assert!(apply("{'body': jsonToString(body)}", batch()).is_ok());
    assert!(transformer("{'body': body, 'path': '/'}", batch()).is_err());
    assert!(apply("{}.put('path', '/')", batch()).is_err());
    assert!(apply("{'body': '{}\\n{}'}", batch()).is_err());
}
