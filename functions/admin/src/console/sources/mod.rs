//! Sources: their list, their form, and each one's page. All need the manage scope.

pub mod editor;
pub mod list;
pub mod page;

use axum::http::HeaderMap;
use axum::http::header::HOST;
use maud::{Markup, html};
use tidings_domain::source::Source;

pub const LIST: &str = "/console/sources";
pub const NEW: &str = "/console/sources/new";

fn link(source: &Source) -> String {
    format!("{LIST}/{}", source.id)
}

/// The address for the provider, under the name by which this page was reached.
fn url(source: &Source, headers: &HeaderMap) -> String {
    let header = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
    let scheme = if header("x-forwarded-proto") == Some("https") { "https" } else { "http" };
    format!("{scheme}://{}{}", header(HOST.as_str()).unwrap_or_default(), source.path())
}

fn trail(source: Option<&Source>) -> Markup {
    html! {
        nav.trail aria-label="Breadcrumb" {
            a href=(LIST) { "Sources" }
            @if let Some(source) = source { a href=(link(source)) { bdi { (source.name) } } }
        }
    }
}
