//! The HTML document around any content. It needs no session, so the sign-in and error pages use it too.

use axum::response::Html;
use maud::{DOCTYPE, Markup, html};

use super::assets;

/// A page of one small card, for someone who may not be signed in.
pub fn lone_card(title: &str, content: Markup) -> Html<String> {
    of(title, html! { main.lone { (brand()) div.card.stack { (content) } } })
}

pub fn brand() -> Markup {
    html! { a.brand href="/" aria-label="Tidings" { img src=(assets::link("icon.svg")) alt=""; span { "Tidings" } } }
}

pub fn of(title: &str, body: Markup) -> Html<String> {
    let markup = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta name="color-scheme" content="light dark";
                title { (title) " · Tidings" }
                link rel="icon" href=(assets::link("icon.svg"));
                link rel="stylesheet" href=(assets::link("console.css"));
                script src=(assets::link("console.js")) defer {}
            }
            body { (body) }
        }
    };
    Html(markup.into_string())
}
