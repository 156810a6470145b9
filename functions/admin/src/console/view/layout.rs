//! The frame around the pages of someone who is signed in.

use axum::http::StatusCode;
use axum::response::IntoResponse;
use maud::{Markup, html};

use super::links;
use crate::console::document;
use crate::console::problem::{Answer, Problem};
use crate::console::session::Session;
use crate::console::sources;

/// In base64, this much still fits the 6 MB that Lambda can answer with.
const MAX_PAGE_BYTES: usize = 4 << 20;

/// The part of the console that a page belongs to.
#[derive(Clone, Copy, PartialEq)]
pub enum Tab {
    Webhooks,
    Sources,
    Events,
    Certificates,
}

/// A page for someone who is signed in.
pub fn page(session: Session, tab: Tab, title: &str, content: Markup) -> Answer {
    let current = |this| (tab == this).then_some("page");
    let body = html! {
        a.skip href="#content" { "Skip to the content" }
        header.bar {
            div {
                (document::brand())
                nav aria-label="Main" {
                    a href="/" aria-current=[current(Tab::Webhooks)] { "Webhooks" }
                    @if session.manages { a href=(sources::LIST) aria-current=[current(Tab::Sources)] { "Sources" } }
                    a href=(links::EVENTS) aria-current=[current(Tab::Events)] { "Events" }
                    a href=(links::CERTIFICATES) aria-current=[current(Tab::Certificates)] { "Certificates" }
                }
                @if !session.manages { span.badge { "Read only" } }
                form method="post" action="/console/sign-out" { button.quiet { "Sign out" } }
            }
        }
        main id="content" { (content) }
    };
    let page = document::of(title, body);
    if page.0.len() > MAX_PAGE_BYTES {
        let description = "This is too large to show as a page. Use the tidings command or the API for it.";
        return Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, description));
    }
    Ok(page.into_response())
}
