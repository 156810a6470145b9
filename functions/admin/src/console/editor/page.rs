//! The form's page, section by section.

use maud::{Markup, html};
use tidings_domain::webhook::{Authentication, Webhook};

use super::builder;
use super::configuration::{AUTHENTICATION_HEADERS, has_secret_header};
use super::controls::{Controls, Typing};
use crate::console::form::Form;
use crate::console::problem::Answer;
use crate::console::session::Session;
use crate::console::view::layout::{self, Tab};
use crate::console::view::{interests, links, parts};

const KEPT: &str = "Saved: leave blank to keep it";

/// What came of the button that was pressed.
#[derive(Default)]
pub struct Feedback {
    /// The name of the control to go on at.
    pub focus: String,
    pub complaint: Option<String>,
    pub trial: Option<Markup>,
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
    let sections = html! {
        (section("Receiver", "Where events are posted. Several URLs, one to a line, take turns.", receiver(controls)))
        (section("Interests", interests_hint, builder::interests(controls)))
        (section("Try an event", trial_hint, interests::try_box(form.get("event"), feedback.trial)))
        (section("Authentication", authentication_hint, authentication(controls, saved)))
        (folded(controls, "Headers", &["headers"], headers(controls, "headers", saved)))
        (folded(controls, "Timeout, retries and rate", &["delivery", "expectedStatus"], delivery(controls)))
        (folded(controls, "Dead letters", &["notification.deadletters"], dead_letters(controls)))
        (folded(controls, "Notes", &["metadata"], notes(controls)))
    };
    let content = html! {
        (parts::trail(saved))
        header.heading { h1 { (title) } }
        @if let Some(complaint) = feedback.complaint.as_deref().filter(|_| !controls.complaint_is_placed()) {
            (parts::alert(complaint))
        }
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

fn receiver(controls: &Controls) -> Markup {
    html! {
        (controls.text("Name", "name", Typing::Words, ""))
        (controls.text("URL", "urls", Typing::Lines, "https://example.com/hook"))
        (controls.checkbox("Enabled: match new events against the interests", "notification.enabled"))
    }
}

/// The stylesheet shows only the fields of the chosen type.
fn authentication(controls: &Controls, saved: Option<&Webhook>) -> Markup {
    let kept = |is_saved| if is_saved { KEPT } else { "" };
    let (username, password, client_secret) = match saved.map(|saved| &saved.authentication) {
        Some(Authentication::Basic(basic)) => (kept(basic.username_is_secret()), kept(!basic.username_is_secret()), ""),
        Some(Authentication::OAuth(_)) => ("", "", KEPT),
        _ => ("", "", ""),
    };
    let types = [("none", "None"), ("basic", "Basic"), ("header", "Headers"), ("oauth", "OAuth client credentials")];
    let methods = [("client_secret_post", "In the form"), ("client_secret_basic", "As Basic authentication")];
    html! {
        div.pairs { (controls.choice("Type", "authentication.type", &types)) }
        div.pairs.when-basic {
            (controls.text("User name", "authentication.basic.username", Typing::Words, username))
            (controls.text("Password", "authentication.basic.password", Typing::Secret, password))
        }
        div.stack.when-header { (headers(controls, AUTHENTICATION_HEADERS, saved)) }
        div.pairs.when-oauth {
            (controls.text("Client id", "authentication.oauth.client_id", Typing::Code, ""))
            (controls.text("Client secret", "authentication.oauth.client_secret", Typing::Secret, client_secret))
            (controls.text("Token endpoint", "authentication.oauth.token_endpoint", Typing::Code, "https://…"))
            (controls.choice("Send the secret", "authentication.oauth.token_endpoint_auth_method", &methods))
            (controls.text("Scope", "authentication.oauth.scope", Typing::Code, "Optional"))
            (controls.text("Token life (seconds)", "authentication.oauth.expires_in", Typing::Words, "As issued"))
            (controls.text("Renew before expiry (seconds)", "authentication.oauth.window", Typing::Words, "120"))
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

fn delivery(controls: &Controls) -> Markup {
    html! {
        div.pairs {
            (controls.text("Timeout (seconds)", "delivery.timeoutSeconds", Typing::Words, "15"))
            (controls.text("Waits before retries (seconds)", "delivery.retrySchedule", Typing::Words, "No retries"))
            (controls.text("Statuses that mean success", "expectedStatus", Typing::Words, "Any 2xx"))
            (controls.text("Most deliveries a second", "delivery.ratePerSecond", Typing::Words, "No limit"))
            (controls.choice("Attempts to log", "delivery.attemptLog", &[("failures", "Failures"), ("all", "All")]))
        }
    }
}

fn dead_letters(controls: &Controls) -> Markup {
    let name = |field: &str| format!("notification.deadletters.{field}");
    html! {
        (controls.checkbox("Keep a delivery that fails its last attempt", "notification.recordDeadletters"))
        (controls.checkbox("Start runs automatically while health is good", &name("autoFlushEnabled")))
        (controls.checkbox("While health is not good, probe with the oldest letter", &name("probeWhenDown")))
        div.pairs {
            (controls.text("Time between automatic runs (minutes)", &name("flushIntervalMins"), Typing::Words, "15"))
            (controls.text("Most calls at once in a run", &name("flushConcurrency"), Typing::Words, "1"))
        }
    }
}

fn notes(controls: &Controls) -> Markup {
    html! {
        div.pairs {
            (controls.text("Contact name", "metadata.contactName", Typing::Words, ""))
            (controls.text("Contact email", "metadata.contactEmail", Typing::Words, ""))
            (controls.text("Connector", "metadata.connector", Typing::Words, ""))
            (controls.text("Properties (a JSON object)", "metadata.properties", Typing::Lines, "{}"))
        }
    }
}
