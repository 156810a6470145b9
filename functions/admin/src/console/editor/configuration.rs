//! Turns the form into the JSON that the API takes. Judging it is left to [`Webhook::read`].

use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tidings_domain::interest::Interest;
use tidings_domain::reader::Invalid;
use tidings_domain::webhook::{Authentication, Webhook};

use super::interests;
use crate::console::form::Form;

/// The list of the headers of header authentication.
pub const AUTHENTICATION_HEADERS: &str = "authentication.header.values";

/// Interests and properties stay out of [`Value`], which would rewrite their numbers.
#[derive(Serialize)]
struct Configuration {
    #[serde(flatten)]
    rest: Value,
    notification: Notification,
    metadata: Metadata,
}

#[derive(Serialize)]
struct Notification {
    #[serde(flatten)]
    rest: Value,
    interests: Vec<Interest>,
}

#[derive(Serialize)]
struct Metadata {
    #[serde(flatten)]
    rest: Value,
    properties: Option<Box<RawValue>>,
}

/// A secret left blank is left out, which keeps the one that is `saved`.
pub fn json(form: &Form, saved: Option<&Webhook>) -> Result<String, Invalid> {
    let rest = json!({
        "name": form.get("name"),
        "urls": form.get("urls").lines().filter(|line| !line.trim().is_empty()).collect::<Vec<_>>(),
        "headers": headers(form, "headers", saved),
        "expectedStatus": numbers(form.get("expectedStatus")),
        "authentication": authentication(form, saved),
        "delivery": {
            "timeoutSeconds": form.filled("delivery.timeoutSeconds").map(number),
            "retrySchedule": numbers(form.get("delivery.retrySchedule")),
            "ratePerSecond": form.filled("delivery.ratePerSecond").map(number),
            "attemptLog": form.filled("delivery.attemptLog"),
            // It has a button of its own.
            "paused": saved.is_some_and(|saved| saved.delivery.paused),
        },
    });
    let configuration = Configuration { rest, notification: notification(form)?, metadata: metadata(form)? };
    serde_json::to_string(&configuration)
        .map_err(|error| Invalid::at("", format!("cannot be written as JSON: {error}")))
}

/// Whether a value is saved for this header that the form does not show.
pub fn has_secret_header(saved: Option<&Webhook>, key: &str) -> bool {
    let mut headers = saved.into_iter().flat_map(|saved| saved.headers.iter().chain(saved.authentication.headers()));
    headers.any(|header| header.sensitive && header.is(key.trim()))
}

fn notification(form: &Form) -> Result<Notification, Invalid> {
    let rest = json!({
        "enabled": form.is_on("notification.enabled"),
        "recordDeadletters": form.is_on("notification.recordDeadletters"),
        "deadletters": {
            "autoFlushEnabled": form.is_on("notification.deadletters.autoFlushEnabled"),
            "flushIntervalMins": form.filled("notification.deadletters.flushIntervalMins").map(number),
            "flushConcurrency": form.filled("notification.deadletters.flushConcurrency").map(number),
            "probeWhenDown": form.is_on("notification.deadletters.probeWhenDown"),
        },
    });
    Ok(Notification { rest, interests: interests::read(form)? })
}

fn metadata(form: &Form) -> Result<Metadata, Invalid> {
    let rest = json!({
        "contactName": form.get("metadata.contactName"),
        "contactEmail": form.get("metadata.contactEmail"),
        "connector": form.get("metadata.connector"),
    });
    let properties = form.filled("metadata.properties").map(serde_json::from_str).transpose();
    let not_json = |error| Invalid::at("metadata.properties", format!("is not valid JSON: {error}"));
    Ok(Metadata { rest, properties: properties.map_err(not_json)? })
}

fn authentication(form: &Form, saved: Option<&Webhook>) -> Value {
    let field = |name: &str| form.get(&format!("authentication.{name}"));
    let unless_kept = |name: &str, is_saved: bool| Some(field(name)).filter(|text| !(is_saved && text.is_empty()));
    let seconds = |name: &str| form.filled(&format!("authentication.oauth.{name}")).map(number);
    let saved_basic = match saved.map(|saved| &saved.authentication) {
        Some(Authentication::Basic(basic)) => Some(basic),
        _ => None,
    };
    match field("type") {
        "basic" => json!({"type": "basic", "basic": {
            "username": unless_kept("basic.username", saved_basic.is_some_and(|basic| basic.username_is_secret())),
            "password": unless_kept("basic.password", saved_basic.is_some()),
        }}),
        "header" => json!({"type": "header", "header": {"values": headers(form, AUTHENTICATION_HEADERS, saved)}}),
        "oauth" => json!({"type": "oauth", "oauth": {
            "client_id": field("oauth.client_id"),
            "client_secret": unless_kept("oauth.client_secret", true),
            "token_endpoint": field("oauth.token_endpoint"),
            "scope": field("oauth.scope"),
            "expires_in": seconds("expires_in"),
            "window": seconds("window"),
            "token_endpoint_auth_method": field("oauth.token_endpoint_auth_method"),
        }}),
        other => json!({"type": other}),
    }
}

fn headers(form: &Form, list: &str, saved: Option<&Webhook>) -> Vec<Value> {
    let header = |row: String| {
        let (key, value) = (form.get(&format!("{row}.key")), form.get(&format!("{row}.value")));
        if key.is_empty() && value.is_empty() {
            // It is passed over, but holds its place, so that a complaint about a later row has the right number.
            return json!({});
        }
        let sensitive = form.is_on(&format!("{row}.sensitive"));
        let kept = value.is_empty() && (sensitive || has_secret_header(saved, key));
        json!({"key": key, "value": (!kept).then_some(value), "sensitive": sensitive})
    };
    form.rows(list).into_iter().map(header).collect()
}

/// What is no number stays text, for the reader to refuse under the field's name.
fn number(text: &str) -> Value {
    text.parse::<f64>().ok().filter(|number| number.is_finite()).map_or_else(|| text.into(), Value::from)
}

fn numbers(text: &str) -> Vec<Value> {
    text.split([',', ' ']).filter(|item| !item.is_empty()).map(number).collect()
}
