//! Small pieces that several pages share.

use maud::{Markup, Render, html};
use tidings_domain::health::Status;
use tidings_domain::ids::WebhookId;
use tidings_domain::webhook::Webhook;
use tidings_outbound::TestReport;

use super::{links, text};

/// What a colour says. It is never the only sign of it.
#[derive(Clone, Copy, PartialEq)]
pub enum Tone {
    Plain,
    Good,
    Warning,
    Bad,
}

impl Tone {
    pub fn class(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Good => "good",
            Self::Warning => "warning",
            Self::Bad => "bad",
        }
    }

    /// This tone if `applies`, else none.
    pub fn when(self, applies: bool) -> Self {
        if applies { self } else { Self::Plain }
    }
}

pub fn badge(tone: Tone, label: impl Render) -> Markup {
    html! { span class={ "badge " (tone.class()) } { (label) } }
}

/// A webhook's health, and whether it has been stopped.
pub fn state(webhook: &Webhook, health: Status) -> Markup {
    let (tone, label) = match health {
        Status::NoData => (Tone::Plain, "No data"),
        Status::Down => (Tone::Bad, "Down"),
        Status::Marginal => (Tone::Warning, "Marginal"),
        Status::Recovered => (Tone::Warning, "Recovered"),
        Status::Good => (Tone::Good, "Good"),
    };
    html! {
        span.badges {
            (badge(tone, label))
            @if webhook.delivery.paused { (badge(Tone::Warning, "Paused")) }
            @if !webhook.notification.enabled { (badge(Tone::Plain, "Disabled")) }
        }
    }
}

/// One headline figure.
pub fn tile(label: &str, tone: Tone, figure: impl Render, note: impl Render) -> Markup {
    html! { div class={ "tile " (tone.class()) } { dt { (label) } dd.figure { (figure) } dd.hint { (note) } } }
}

pub fn notice(tone: Tone, content: impl Render) -> Markup {
    html! { p class={ "notice " (tone.class()) } role="status" { (content) } }
}

/// A notice that starts with its gist.
pub fn news(tone: Tone, headline: &str, detail: impl Render) -> Markup {
    notice(tone, html! { strong { (headline) } " " (detail) })
}

/// Says why what was just asked for was not done.
pub fn alert(description: &str) -> Markup {
    html! { p.notice.bad role="alert" { (description) } }
}

/// Says what was done before the redirect to this page. Only these texts can be had by a link.
pub fn done(what: &str) -> Markup {
    let text = match what {
        "created" => "Webhook created. Send a test, or publish an event that matches its interests.",
        "saved" => "Changes saved. They apply from the next delivery on.",
        "deleted" => "Webhook deleted.",
        "discarded" => "Dead letter discarded.",
        "replayed" => "The event is queued for this webhook again.",
        _ => return html! {},
    };
    notice(Tone::Good, text)
}

/// Stands in for a list with nothing in it, and says what to do next.
pub fn empty(title: &str, advice: impl Render) -> Markup {
    html! { div.empty { p.title { (title) } div.hint { (advice) } } }
}

/// The way back from a page under a webhook.
pub fn trail(webhook: Option<&Webhook>) -> Markup {
    html! {
        nav.trail aria-label="Breadcrumb" {
            a href="/" { "Webhooks" }
            @if let Some(webhook) = webhook { a href=(links::webhook(&webhook.id)) { bdi { (webhook.name) } } }
        }
    }
}

/// Links to the first and the next page of a list, where there are such.
pub fn pager(first: Option<String>, next: Option<String>) -> Markup {
    html! {
        @if first.is_some() || next.is_some() {
            nav.pager aria-label="Pages" {
                @if let Some(first) = first { a.button href=(first) { "First page" } }
                @if let Some(next) = next { a.button href=(next) rel="next" { "Next page" } }
            }
        }
    }
}

/// A form of `controls` that act on a webhook.
pub fn actions(webhook: &WebhookId, controls: Markup) -> Markup {
    html! { form.actions method="post" action=(links::webhook(webhook)) { (controls) } }
}

/// What a receiver made of a test event.
pub fn test_report(report: &TestReport) -> Markup {
    html! {
        section.card.stack id="test" tabindex="-1" autofocus {
            header {
                h2 { "Test event" }
                @if report.error.is_some() { (badge(Tone::Bad, "Failed")) } @else { (badge(Tone::Good, "Delivered")) }
            }
            dl.facts {
                dt { "URL" } dd { code { (report.url) } }
                @if let Some(error) = &report.error { dt { "Reason" } dd { (text::reason(error)) } }
                @if let Some(status) = report.status_code { dt { "Status" } dd { (status) } }
                dt { "Took" } dd { (report.call_duration_ms) " ms" }
            }
            @if report.status_code.is_some() {
                pre {
                    @for (name, value) in &report.response_headers { span.hint { (name) ": " (value) "\n" } }
                    @if !report.response_body.is_empty() { "\n" (report.response_body) }
                }
            }
        }
    }
}
