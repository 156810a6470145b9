//! The form's page, section by section.

use maud::{Markup, html};
use tidings_domain::webhook::{Authentication, Webhook, looks_like_credential};

use super::configuration::{AUTHENTICATION_HEADERS, has_secret_header};
use super::controls::{Controls, Typing};
use super::{builder, preset, transform};
use crate::console::form::Form;
use crate::console::problem::Answer;
use crate::console::session::Session;
use crate::console::view::fields::{self, Control, Field};
use crate::console::view::layout::{self, Tab};
use crate::console::view::{interests, links, parts};

pub const KEPT: &str = "Saved: leave blank to keep it";

/// What came of the button that was pressed.
#[derive(Default)]
pub struct Feedback {
    /// The name of the control to go on at.
    pub focus: String,
    pub complaint: Option<String>,
    pub trial: Option<Markup>,
    pub preview: Option<Markup>,
    pub test: Option<Markup>,
}

impl Feedback {
    pub fn complaint(description: String) -> Self {
        Self { complaint: Some(description), ..Self::default() }
    }
}

pub fn render(session: Session, saved: Option<&Webhook>, form: &Form, feedback: Feedback) -> Answer {
    let controls = &Controls::new(form, &feedback.focus, feedback.complaint.as_deref());
    let (title, save, address, back) = match saved {
        Some(saved) => ("Edit webhook", "Save changes", links::under(&saved.id, "edit"), links::webhook(&saved.id)),
        None => ("New webhook", "Create webhook", links::NEW_WEBHOOK.to_owned(), "/".to_owned()),
    };
    let interests_hint = "An event is delivered if any interest matches. An interest matches if all its clauses \
                          pass. Put several values on separate lines to match any of them.";
    let trial_hint = "See which clauses pass, before saving.";
    let authentication_hint = "Deliveries are always signed. Saved secrets are never shown.";
    let preset = preset::chosen(form).filter(|_| saved.is_none());
    let sections = html! {
        @if let Some(preset) = preset {
            (section(&preset.title, "Every setting can be changed once it is created.", preset::fields(controls, preset)))
        } @else {
            (section("Receiver", "Where events are posted. Several URLs, one to a line, are used in rotation.", receiver(controls, saved)))
        }
        (section("Interests", interests_hint, builder::interests(controls)))
        (section("Try an event", trial_hint, interests::try_box(form.get("event"), feedback.trial)))
        @if preset.is_none() {
            (section("Authentication", authentication_hint, authentication(controls, saved)))
            (transform::section(controls, saved, feedback.preview))
            (folded(controls, "Headers", &["headers"], headers(controls, "headers", saved)))
            (folded(controls, "Timeout, retries and rate", &["delivery", "expectedStatus"], group(controls, fields::DELIVERY)))
            (folded(controls, "Batches", &["delivery.batch"], group(controls, fields::BATCHES)))
            (folded(controls, "Dead letters", &["notification.deadletters"], group(controls, fields::DEAD_LETTERS)))
            (folded(controls, "Notes", &["metadata"], notes(controls)))
        }
    };
    let content = html! {
        (parts::trail(saved))
        header.heading { h1 { (title) } }
        @if let Some(complaint) = feedback.complaint.as_deref().filter(|_| !controls.complaint_is_placed()) {
            (parts::alert(complaint))
        }
        @if saved.is_none() { (preset::choice(preset)) }
        form.stack id="editor" method="post" action=(address) autocomplete="off" {
            // Enter presses a form's first button, which must not be one that removes a row.
            button.unseen name="do" value="save" tabindex="-1" aria-hidden="true" {}
            (controls.hidden("version"))
            (sections)
            @if let Some(test) = feedback.test { (test) }
            div.actions.footer {
                button.primary name="do" value="save" { (save) }
                button name="do" value="test" { "Send a test" }
                a.button.quiet href=(back) { "Cancel" }
            }
        }
    };
    layout::page(session, Tab::Webhooks, title, content)
}

fn section(title: &str, hint: &str, fields: Markup) -> Markup {
    html! { section.card.part { div { h2 { (title) } p.hint { (hint) } } div.stack { (fields) } } }
}

/// A section that most webhooks leave alone. It opens when attention is on a field under one of the `paths`.
fn folded(controls: &Controls, title: &str, paths: &[&str], fields: Markup) -> Markup {
    html! { details.card open[controls.attends(paths)] { summary { h2 { (title) } } div.stack { (fields) } } }
}

/// The control of a plain setting. `secret_is_saved` matters only to a write-only one.
fn control(controls: &Controls, field: &Field, secret_is_saved: bool) -> Markup {
    let Field { label, path, .. } = *field;
    let text = |typing, if_no_default: &str| {
        // A list that is left blank is empty, and not at its default.
        let default = Some(field.default()).filter(|default| !default.is_array());
        let default = default.as_ref().map(fields::as_typed).filter(|default| !default.is_empty());
        controls.text(label, path, typing, default.as_deref().unwrap_or(if_no_default))
    };
    match field.control {
        Control::Words(placeholder) => text(Typing::Words, placeholder),
        Control::Code(placeholder) => text(Typing::Code, placeholder),
        Control::Secret => text(Typing::Secret, if secret_is_saved { KEPT } else { "" }),
        Control::Checkbox => controls.checkbox(label, path),
        Control::Choice(choices) => controls.choice(label, path, choices),
    }
}

/// The checkboxes, one to a line, and then the other controls in two columns.
fn group(controls: &Controls, fields: &[Field]) -> Markup {
    let (checkboxes, others): (Vec<_>, Vec<_>) =
        fields.iter().partition(|field| matches!(field.control, Control::Checkbox));
    html! {
        @for field in checkboxes { (control(controls, field, false)) }
        @if !others.is_empty() { div.pairs { @for field in others { (control(controls, field, false)) } } }
    }
}

fn receiver(controls: &Controls, saved: Option<&Webhook>) -> Markup {
    let form = controls.form;
    let should_hide = !form.is_on("sensitiveUrls") && form.get("urls").lines().any(looks_like_credential);
    html! {
        (control(controls, &fields::NAME, false))
        (controls.text("URL", "urls", Typing::Lines, "https://example.com/hook"))
        @if should_hide {
            p.hint { "A URL looks like a credential. Tick “Sensitive URLs” to keep it like a password." }
        } @else if saved.is_some_and(|saved| saved.options.sensitive_urls) {
            p.hint { "Only the origins of the saved URLs are shown. Leave a line as it is to keep its URL." }
        }
        (group(controls, fields::RECEIVER))
    }
}

/// The stylesheet shows only the fields of the chosen type.
fn authentication(controls: &Controls, saved: Option<&Webhook>) -> Markup {
    let kept = |is_saved| if is_saved { KEPT } else { "" };
    let saved_authentication = saved.map(|saved| &saved.authentication);
    let (username, password) = match saved_authentication {
        Some(Authentication::Basic(basic)) => (kept(basic.username_is_secret()), kept(!basic.username_is_secret())),
        _ => ("", ""),
    };
    let oauth_is_saved =
        matches!(saved_authentication, Some(Authentication::OAuth(oauth)) if oauth.certificate_label.is_none());
    let jwt_is_saved =
        matches!(saved_authentication, Some(Authentication::Jwt(jwt)) if jwt.certificate_label.is_none());
    let types = [
        ("none", "None"),
        ("basic", "Basic"),
        ("header", "Headers"),
        ("oauth", "OAuth client credentials"),
        ("jwt", "Signed JWT"),
        ("mtls", "Mutual TLS"),
    ];
    html! {
        div.pairs { (controls.choice("Type", "authentication.type", &types)) }
        div.pairs.when-basic {
            (controls.text("User name", "authentication.basic.username", Typing::Words, username))
            (controls.text("Password", "authentication.basic.password", Typing::Secret, password))
        }
        div.stack.when-header { (headers(controls, AUTHENTICATION_HEADERS, saved)) }
        div.pairs.when-oauth {
            @for field in fields::OAUTH { (control(controls, field, oauth_is_saved)) }
        }
        div.pairs.when-jwt { @for field in fields::JWT { (control(controls, field, jwt_is_saved)) } }
        div.stack.when-mtls {
            (group(controls, fields::MTLS))
            p.hint { "Import it under " a href=(links::CERTIFICATES) target="_blank" { "Certificates" } " first." }
        }
    }
}

fn headers(controls: &Controls, list: &str, saved: Option<&Webhook>) -> Markup {
    html! {
        @for row in controls.form.rows(list) {
            @let (key, sensitive) = (format!("{row}.key"), format!("{row}.sensitive"));
            @let typing = if controls.form.is_on(&sensitive) { Typing::Secret } else { Typing::Code };
            @let placeholder = if has_secret_header(saved, controls.form.get(&key)) { KEPT } else { "" };
            div.row.header {
                (controls.hidden(&row))
                (controls.text("Header name", &key, Typing::Code, ""))
                (controls.text("Header value", &format!("{row}.value"), typing, placeholder))
                (controls.checkbox("Secret", &sensitive))
                (controls.remove_button("Remove this header", &row))
            }
        }
        (controls.add_button("Add a header", list))
    }
}

fn notes(controls: &Controls) -> Markup {
    html! {
        div.pairs {
            @for field in fields::NOTES { (control(controls, field, false)) }
            (controls.text("Properties (a JSON object)", "metadata.properties", Typing::Lines, "{}"))
        }
    }
}
