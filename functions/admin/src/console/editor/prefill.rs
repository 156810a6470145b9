//! The form as it is first shown.

use serde_json::Value;
use tidings_domain::webhook::{AuthenticationView, HeaderView, Visibility, Webhook};

use super::configuration::AUTHENTICATION_HEADERS;
use super::{interests, transform};
use crate::console::form::Form;
use crate::console::view::fields;

/// The defaults, and one interest to fill in.
pub fn blank() -> Form {
    let mut form = Form::default();
    fill(&mut form, &Value::Null);
    interests::add_blank(&mut form);
    form
}

/// A saved webhook. It is read through its view, so no secret gets into the form.
pub fn of(webhook: &Webhook) -> Form {
    let view = webhook.view(Visibility::Manage);
    let mut form = Form::default();
    form.set("version", webhook.modified);
    fill(&mut form, &fields::values(&view));
    form.set("urls", view.urls.join("\n"));
    form.set("metadata.properties", webhook.metadata.properties.as_ref().map_or("", |properties| properties.get()));
    headers(&mut form, "headers", &view.headers);
    authentication(&mut form, &view.authentication);
    view.options.transform.iter().for_each(|shown| transform::write(&mut form, shown));
    interests::write(&mut form, &view.notification.interests);
    form
}

fn fill(form: &mut Form, values: &Value) {
    for field in fields::all() {
        form.set(field.path, fields::as_typed(&field.value_in(values)));
    }
}

fn headers(form: &mut Form, list: &str, headers: &[HeaderView]) {
    for HeaderView { key, value, sensitive } in headers {
        let row = form.add_row(list);
        form.set(format!("{row}.key"), key);
        form.set(format!("{row}.value"), value.as_deref().unwrap_or_default());
        form.switch(format!("{row}.sensitive"), *sensitive == Some(true));
    }
}

fn authentication(form: &mut Form, view: &AuthenticationView) {
    form.set("authentication.type", view.kind.name());
    if let Some(basic) = &view.basic {
        form.set("authentication.basic.username", basic.username.as_deref().unwrap_or_default());
    }
    if let Some(header) = &view.header {
        headers(form, AUTHENTICATION_HEADERS, &header.values);
    }
}
