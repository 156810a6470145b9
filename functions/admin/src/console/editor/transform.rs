//! The transform's fields: to the form, on the page, and back.

use maud::{Markup, html};
use serde_json::{Map, Value, json};
use tidings_domain::reader::Invalid;
use tidings_domain::webhook::{TransformView, Webhook};

use super::controls::{Controls, Typing};
use super::page::KEPT;
use super::preview;
use crate::console::form::Form;

pub const EXPRESSION: &str = "transform.outgoing";
/// The list of secrets. Each row has a `key` and a `value`, as a header's has.
const SECRETS: &str = "transform.secrets";
const EXAMPLE: &str = r#"{"body": {"text": "New event: " + escapeSlack(body.event_type)}}"#;

pub fn write(form: &mut Form, transform: &TransformView) {
    form.set(EXPRESSION, &transform.outgoing);
    for name in transform.secrets.keys() {
        let row = form.add_row(SECRETS);
        form.set(format!("{row}.key"), name);
    }
}

/// The setting's JSON. A blank value keeps the saved secret, and a removed row removes it.
pub fn read(form: &Form, saved: Option<&Webhook>) -> Result<Value, Invalid> {
    let mut secrets = Map::new();
    for row in form.rows(SECRETS) {
        let (key, value) = (format!("{row}.key"), form.get(&format!("{row}.value")));
        match form.filled(&key) {
            Some(name) if secrets.contains_key(name) => return Err(Invalid::at(&key, "is given twice: keep one")),
            Some(name) => _ = secrets.insert(name.into(), Some(value).filter(|value| !value.is_empty()).into()),
            None if value.is_empty() => {}
            None => return Err(Invalid::at(&key, "is required")),
        }
    }
    for name in saved_names(saved) {
        secrets.entry(name).or_insert("".into());
    }
    Ok(json!({"outgoing": form.get(EXPRESSION), "secrets": secrets}))
}

fn saved_names(saved: Option<&Webhook>) -> impl Iterator<Item = &String> {
    saved.and_then(|saved| saved.options.transform.as_ref()).into_iter().flat_map(|transform| transform.secrets.keys())
}

/// The section is open while there is a transform, or something in it to look at.
pub fn section(controls: &Controls, saved: Option<&Webhook>, preview: Option<Markup>) -> Markup {
    let form = controls.form;
    let is_open = form.filled(EXPRESSION).is_some() || preview.is_some() || controls.attends(&["transform"]);
    html! {
        details.card id="transform" open[is_open] {
            summary { h2 { "Transform" } }
            div.stack {
                p.hint {
                    "A CEL expression that reshapes each request. It sees the event as " code { "body" }
                    ", and gives a map with any of " code { "body" } ", " code { "header" } ", " code { "method" } ", "
                    code { "path" } " and " code { "query" } "."
                }
                (controls.text("Expression", EXPRESSION, Typing::Lines, EXAMPLE))
                @for row in form.rows(SECRETS) {
                    @let key = format!("{row}.key");
                    @let is_saved = saved_names(saved).any(|name| name == form.get(&key).trim());
                    div.row.names {
                        (controls.hidden(&row))
                        (controls.text("Secret's name", &key, Typing::Code, "NAME, for secrets.NAME"))
                        (controls.text("Secret's value", &format!("{row}.value"), Typing::Secret, if is_saved { KEPT } else { "" }))
                        (controls.remove_button("Remove this secret", &row))
                    }
                }
                (controls.add_button("Add a secret", SECRETS))
                (preview::controls(form, preview))
            }
        }
    }
}
