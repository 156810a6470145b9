//! A webhook's settings in words. They are read from its view, which has no secret and respects the key's scope.

use maud::{Markup, html};
use tidings_domain::webhook::{AuthenticationView, HeaderView, Webhook, WebhookView, looks_like_credential};

use crate::console::session::Session;
use crate::console::view::{fields, links, parts, text};

pub fn card(webhook: &Webhook, view: &WebhookView, session: Session) -> Markup {
    let controls = html! {
        button name="do" value="secret" { "Show signing secret" }
        a.button.danger href=(links::under(&webhook.id, "delete")) { "Delete" }
    };
    html! {
        section.card.stack {
            header { h2 { "Settings" } @if session.manages { (parts::actions(&webhook.id, controls)) } }
            @if session.manages && view.urls.iter().any(|url| looks_like_credential(url)) {
                p.hint {
                    "A URL looks like a credential, and every key that can read sees it. To hide it, "
                    a href=(links::under(&webhook.id, "edit")) { "edit the webhook" } " and tick “Sensitive URLs”."
                }
            }
            div.split {
                dl.facts {
                    dt { "Id" } dd { code { (view.id) } }
                    dt { "Authentication" } dd { (authentication(&view.authentication)) }
                    @if !view.headers.is_empty() { dt { "Headers" } dd { (headers(&view.headers)) } }
                    @let contact = format!("{} {}", view.metadata.contact_name, view.metadata.contact_email);
                    @if !contact.trim().is_empty() { dt { "Contact" } dd { (contact) } }
                    dt { "Changed" } dd { (text::ago(webhook.modified, session.now)) }
                }
                (delivery(view))
            }
            @if let Some(transform) = &view.options.transform {
                dl.facts {
                    dt { "Transform" } dd { pre { (transform.outgoing) } }
                    @if !transform.secrets.is_empty() {
                        dt { "Its secrets" } dd { @for name in transform.secrets.keys() { code { (name) } " " } }
                    }
                }
            }
        }
    }
}

fn delivery(view: &WebhookView) -> Markup {
    let WebhookView { expected_status, delivery, notification, .. } = view;
    html! {
        dl.facts {
            dt { "Success" }
            dd {
                @if expected_status.is_empty() { "Any 2xx" } @else { (text::joined(expected_status, ", ")) }
                " within " (delivery.timeout_seconds) " s"
            }
            dt { "Retries" }
            dd {
                @if delivery.retry_schedule.is_empty() {
                    "None"
                } @else {
                    "After " (text::joined(&delivery.retry_schedule, ", ")) " s"
                }
            }
            dt { "Rate" }
            dd { @if let Some(rate) = delivery.rate_per_second { "At most " (rate) " a second" } @else { "No limit" } }
            dt { "After the last attempt" }
            dd { @if notification.record_deadletters { "Kept as a dead letter" } @else { "Discarded" } }
            (listed(view))
        }
    }
}

/// The settings that have no words of their own above, if they are not at their defaults.
fn listed(view: &WebhookView) -> Markup {
    let values = fields::values(view);
    html! {
        @for field in fields::all().filter(|field| field.listed) {
            @let value = field.value_in(&values);
            @if value != field.default() {
                dt { (field.label) }
                dd {
                    @match value.as_bool() {
                        Some(true) => "Yes",
                        Some(false) => "No",
                        None => (fields::as_typed(&value)),
                    }
                }
            }
        }
    }
}

fn authentication(view: &AuthenticationView) -> Markup {
    html! {
        @if let Some(basic) = &view.basic {
            "Basic" @if let Some(username) = &basic.username { ", as " code { (username) } }
        } @else if let Some(header) = &view.header {
            (headers(&header.values))
        } @else if let Some(oauth) = &view.oauth {
            "OAuth, as " code { (oauth.client_id) } " at " code { (oauth.token_endpoint) }
            @if let Some(label) = &oauth.certificate_label { ", with " (certificate(label)) }
        } @else if let Some(jwt) = &view.jwt {
            "A JWT for " code { (jwt.sub) } ", signed with " (jwt.alg)
            @if let Some(label) = &jwt.certificate_label { " by " (certificate(label)) }
        } @else if let Some(mtls) = &view.mtls {
            "Mutual TLS, with " (certificate(&mtls.certificate_label))
        } @else {
            "The signature only"
        }
    }
}

fn certificate(label: &str) -> Markup {
    html! { a href=(links::CERTIFICATES) { code { (label) } } }
}

fn headers(headers: &[HeaderView]) -> Markup {
    html! {
        @for header in headers {
            div {
                code { (header.key) ": " }
                @if let Some(value) = &header.value { code { (value) } } @else { span.hint { "hidden" } }
            }
        }
    }
}
