//! The certificates page: listing, importing, renewing and deleting. And the warning of an expiry.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect};
use maud::{Markup, html};
use serde_json::json;
use tidings_api::operations::Operations;
use tidings_domain::clock::{DAY, Millis};
use tidings_domain::webhook::CertificateDetails;

use super::form::{Form, Parameters};
use super::problem::{Answer, Problem};
use super::session::Session;
use super::view::layout::{self, Tab};
use super::view::parts::{self, Tone};
use super::view::{links, text};

pub async fn show(session: Session, operations: Operations, Parameters(query): Parameters) -> Answer {
    let done = match query.get("done") {
        "import" => Some("Certificate imported. Name its label in a webhook's authentication."),
        "renew" => Some("Certificate renewed. Its webhooks use it from their next call."),
        "delete" => Some("Certificate deleted."),
        _ => None,
    };
    render(session, &operations, &query, html! { @if let Some(done) = done { (parts::notice(Tone::Good, done)) } })
        .await
}

pub async fn submit(session: Session, operations: Operations, form: Form) -> Answer {
    let (action, label) = (form.get("do"), form.get("label"));
    let file = json!({"label": label, "cert": form.get("cert"), "password": form.get("password")}).to_string();
    let outcome = match action {
        "import" => operations.import_certificate(&file).await.map(drop),
        "renew" => operations.renew_certificate(label, &file).await.map(drop),
        "delete" => operations.delete_certificate(label).await,
        _ => return Err(Problem::malformed("form")),
    };
    let error = match outcome {
        Ok(()) => return Ok(Redirect::to(&links::with_query(links::CERTIFICATES, &[("done", action)])).into_response()),
        Err(error) if error.status == StatusCode::FORBIDDEN => return Err(error.into()),
        Err(error) => error,
    };
    let complaint = match error.description.split_once(' ') {
        Some(("cert", problem)) => format!("The certificate {problem}"),
        Some((field @ ("label" | "password"), problem)) => format!("The {field} {problem}"),
        _ => error.description,
    };
    let form = if action == "delete" { Form::default() } else { form };
    Ok((error.status, render(session, &operations, &form, parts::alert(&complaint)).await?).into_response())
}

/// A notice for each of the certificates that has expired, or soon will.
pub fn warnings<'a>(certificates: impl IntoIterator<Item = &'a CertificateDetails>, now: Millis) -> Markup {
    html! {
        @for certificate in certificates {
            @if let Some((tone, expiry)) = urgency(certificate, now) {
                @let headline = format!("The certificate {} {expiry}.", certificate.label);
                (parts::news(tone, &headline, html! { a href=(link("renew", &certificate.label)) { "Renew it" } }))
            }
        }
    }
}

fn urgency(certificate: &CertificateDetails, now: Millis) -> Option<(Tone, String)> {
    certificate.needs_renewal(now).then(|| match u64::try_from((certificate.not_after - now).div_euclid(DAY)) {
        Err(_) => (Tone::Bad, "has expired".to_owned()),
        Ok(0) => (Tone::Bad, "expires within a day".to_owned()),
        Ok(days) => (Tone::Warning, format!("expires in {}", text::counted(days, "day"))),
    })
}

fn link(action: &str, label: &str) -> String {
    links::with_query(links::CERTIFICATES, &[("do", action), ("label", label)])
}

/// `asked` has the action and the label that the page's form is for.
async fn render(session: Session, operations: &Operations, asked: &Form, news: Markup) -> Answer {
    let certificates = operations.certificates().await?;
    let label = asked.get("label");
    let exists = certificates.iter().any(|certificate| certificate.label == label);
    let content = html! {
        header.heading { h1 { "Certificates" } }
        (news)
        @if certificates.is_empty() {
            div.card { (parts::empty("No certificates yet", "A webhook needs one for mutual TLS, or to sign JWTs with a private key.")) }
        } @else {
            (table(&certificates, session))
        }
        @if session.manages {
            @match asked.get("do") {
                "delete" if exists => (deletion_form(label)),
                action => (file_form(label, exists && action == "renew")),
            }
        }
    };
    layout::page(session, Tab::Certificates, "Certificates", content)
}

fn table(certificates: &[CertificateDetails], session: Session) -> Markup {
    html! {
        div.card.flush {
            table {
                thead { tr { th { "Label" } th { "Subject" } th { "Key" } th { "Expires" } th { span.unseen { "Actions" } } } }
                tbody {
                    @for certificate in certificates {
                        tr {
                            td { code { (certificate.label) } }
                            td.prose { bdi { (certificate.subject) } div.hint { "Issued by " bdi { (certificate.issuer) } } }
                            td { (certificate.key_type) }
                            td {
                                (text::utc(certificate.not_after))
                                @if let Some((tone, expiry)) = urgency(certificate, session.now) {
                                    div { (parts::badge(tone, expiry)) }
                                }
                            }
                            td {
                                @if session.manages {
                                    div.actions {
                                        a.button href=(link("renew", &certificate.label)) { "Renew" }
                                        a.button.danger href=(link("delete", &certificate.label)) { "Delete" }
                                    }
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}

/// The file and its password are never sent back to the browser, not even after a complaint.
fn file_form(label: &str, renews: bool) -> Markup {
    html! {
        form.card.part method="post" action=(links::CERTIFICATES) autocomplete="off" {
            div {
                h2 { @if renews { "Renew " (label) } @else { "Import a certificate" } }
                p.hint { "PKCS#12, or PEM with its private key. The key is stored encrypted, and never shown." }
            }
            div.stack {
                div.pairs {
                    label.field { span { "Label" } input.code name="label" value=(label) required readonly[renews]; }
                    label.field { span { "Password" } input name="password" type="password" autocomplete="new-password"; }
                }
                label.field { span { "File" } input type="file" data-fills="cert" autofocus[renews]; }
                label.field {
                    span { "Or paste PEM or base64" }
                    textarea.code name="cert" rows="3" spellcheck="false" required {}
                }
                div.actions {
                    button.primary name="do" value=(if renews { "renew" } else { "import" }) {
                        @if renews { "Renew" } @else { "Import" }
                    }
                    @if renews { a.button.quiet href=(links::CERTIFICATES) { "Cancel" } }
                }
            }
        }
    }
}

fn deletion_form(label: &str) -> Markup {
    html! {
        form.card.stack method="post" action=(links::CERTIFICATES) {
            h2 { "Delete " (label) "?" }
            p { "Its private key cannot be recovered from Tidings." }
            input type="hidden" name="label" value=(label);
            div.actions {
                button.danger name="do" value="delete" { "Delete certificate" }
                a.button.quiet href=(links::CERTIFICATES) autofocus { "Cancel" }
            }
        }
    }
}
