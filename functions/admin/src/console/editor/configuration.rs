//! Turns the form into the JSON that the API takes. Judging it is left to [`Webhook::read`].

use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tidings_domain::interest::Interest;
use tidings_domain::reader::Invalid;
use tidings_domain::webhook::{Authentication, Visibility, Webhook};

use super::{interests, preset, transform};
use crate::console::form::Form;
use crate::console::view::fields;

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
    if let Some(preset) = preset::chosen(form).filter(|_| saved.is_none()) {
        return with_interests(preset::read(form, preset)?, form);
    }
    // Starting from what is saved keeps the settings that have no field, such as `paused`.
    let mut rest = saved.map_or_else(|| json!({}), |saved| fields::values(&saved.view(Visibility::Manage)));
    rest["urls"] = form.get("urls").lines().filter(|line| !line.trim().is_empty()).collect();
    rest["headers"] = headers(form, "headers", saved).into();
    rest["authentication"] = authentication(form, saved, &rest["authentication"]);
    rest["transform"] = transform::read(form, saved)?;
    for field in fields::all().filter(|field| applies(field.path, form)) {
        let place = field.path.split('.').fold(&mut rest, |object, name| &mut object[name]);
        *place = field.parse(form.get(field.path));
    }
    if form.get(fields::BATCH_FORMAT).is_empty() {
        rest["delivery"]["batch"] = Value::Null;
    }

    with_interests(rest, form)
}

/// Completes the configuration with the form's interests and properties.
fn with_interests(mut rest: Value, form: &Form) -> Result<String, Invalid> {
    let (mut notification, mut metadata) = (take(&mut rest, "notification"), take(&mut rest, "metadata"));
    take(&mut notification, "interests");
    take(&mut metadata, "properties");
    let configuration = Configuration {
        rest,
        notification: Notification { rest: notification, interests: interests::read(form)? },
        metadata: Metadata { rest: metadata, properties: properties(form)? },
    };
    serde_json::to_string(&configuration)
        .map_err(|error| Invalid::at("", format!("cannot be written as JSON: {error}")))
}

/// Whether a value is saved for this header that the form does not show.
pub fn has_secret_header(saved: Option<&Webhook>, key: &str) -> bool {
    let mut headers = saved.into_iter().flat_map(|saved| saved.headers.iter().chain(saved.authentication.headers()));
    headers.any(|header| header.sensitive && header.is(key.trim()))
}

/// The form holds the fields of every type of authentication. Only those of the chosen type count.
fn applies(path: &str, form: &Form) -> bool {
    let block = path.strip_prefix("authentication.").and_then(|rest| rest.split('.').next());
    block.is_none_or(|block| block == form.get("authentication.type"))
}

fn take(object: &mut Value, name: &str) -> Value {
    object.as_object_mut().and_then(|members| members.remove(name)).unwrap_or_default()
}

fn properties(form: &Form) -> Result<Option<Box<RawValue>>, Invalid> {
    let properties = form.filled("metadata.properties").map(serde_json::from_str).transpose();
    properties.map_err(|error| Invalid::at("metadata.properties", format!("is not valid JSON: {error}")))
}

/// `shown` is the saved authentication, as its view has it.
fn authentication(form: &Form, saved: Option<&Webhook>, shown: &Value) -> Value {
    let field = |name: &str| form.get(&format!("authentication.{name}"));
    let unless_kept = |name: &str, is_saved: bool| Some(field(name)).filter(|text| !(is_saved && text.is_empty()));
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
        "oauth" => json!({"type": "oauth", "oauth": shown["oauth"]}),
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
