//! The list of sources.

use futures::future::try_join_all;
use maud::{Markup, html};
use tidings_api::operations::Operations;
use tidings_domain::source::{Source, SourceId};
use tidings_store::source_activity::SourceCounts;

use super::{LIST, NEW, link};
use crate::console::form::Parameters;
use crate::console::problem::Answer;
use crate::console::session::Session;
use crate::console::view::layout::{self, Tab};
use crate::console::view::parts::{self, Tone};
use crate::console::view::{links, text};

const PAGE_SIZE: usize = 20;

pub async fn show(session: Session, operations: Operations, Parameters(query): Parameters) -> Answer {
    let after = SourceId::parse(query.get("after"));
    let mut sources = operations.sources().await?;
    sources.retain(|source| after.as_ref().is_none_or(|after| source.id > *after));
    let has_more = sources.len() > PAGE_SIZE;
    sources.truncate(PAGE_SIZE);
    let counts = try_join_all(sources.iter().map(|source| operations.source_counts(source))).await?;
    let next = sources.last().filter(|_| has_more).map(|last| links::with_query(LIST, &[("after", last.id.as_str())]));

    let advice = html! {
        p { "A source is an address that Okta, Auth0, Keycloak or any sender of CloudEvents or JSON calls with its events." }
        a.button.primary href=(NEW) { "Add a source" }
    };
    let content = html! {
        header.heading {
            h1 { "Sources" }
            @if !sources.is_empty() { a.button.primary href=(NEW) { "New source" } }
        }
        @if query.get("done") == "deleted" { (parts::notice(Tone::Good, "Source deleted.")) }
        @if sources.is_empty() {
            div.card { (parts::empty("No sources yet", advice)) }
        } @else {
            div.card.flush {
                table {
                    thead { tr {
                        th { "Source" } th.number { "Accepted" } th.number { "Duplicates" } th.number { "Rejected" }
                        th { "Last event" }
                    } }
                    tbody { @for (source, counts) in sources.iter().zip(&counts) { (row(source, counts, session)) } }
                }
            }
        }
        (parts::pager(after.map(|_| LIST.to_owned()), next))
    };
    layout::page(session, Tab::Sources, "Sources", content)
}

fn row(source: &Source, counts: &SourceCounts, session: Session) -> Markup {
    html! {
        tr {
            td.lead { a.strong href=(link(source)) { (source.name) } div.hint { (source.kind.title()) } }
            td.number data-label="Accepted" { (text::number(counts.accepted)) }
            td.number.hint data-label="Duplicates" { (text::number(counts.duplicates)) }
            td.number data-label="Rejected" {
                @if counts.rejected == 0 { span.hint { "0" } } @else { (parts::badge(Tone::Warning, text::number(counts.rejected))) }
            }
            td.hint data-label="Last event" {
                @if let Some(last) = &counts.last_event { (text::ago(last.received, session.now)) } @else { "never" }
            }
        }
    }
}
