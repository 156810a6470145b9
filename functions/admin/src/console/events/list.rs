//! Events by id, type, time or the value at a key.

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect};
use maud::{Markup, html};
use tidings_api::query::LATEST_TIME;
use tidings_domain::clock::{Millis, SECOND, parse_rfc3339};
use tidings_domain::event::{Event, ValueFilter, read_own};
use tidings_domain::interest::Matcher;
use tidings_store::events::{Axis, Found, Position, Search};

use crate::Admin;
use crate::console::form::{Form, Parameters};
use crate::console::problem::Answer;
use crate::console::session::Session;
use crate::console::view::layout::{self, Tab};
use crate::console::view::{links, parts, text};

const PAGE_SIZE: usize = 50;
const FILTERS: [&str; 5] = ["type", "from", "to", "key", "value"];

pub async fn show(State(Admin { store, .. }): State<Admin>, session: Session, Parameters(query): Parameters) -> Answer {
    if let Some(id) = query.filled("id") {
        return Ok(Redirect::to(&links::with_query(links::EVENT, &[("id", id)])).into_response());
    }
    let (status, results) = match read_search(&query) {
        Ok(search) => (StatusCode::OK, results(&store.events().search(&search).await?, &query)),
        Err(complaint) => (StatusCode::BAD_REQUEST, parts::alert(&complaint)),
    };
    let content = html! { header.heading { h1 { "Events" } } (filters(&query)) (results) };
    Ok((status, layout::page(session, Tab::Events, "Events", content)?).into_response())
}

fn read_search(query: &Form) -> Result<Search, String> {
    let from = read_time(query, "from", "From")?.unwrap_or(0);
    // The form's times are whole seconds, and the last one is meant to be included.
    let to = read_time(query, "to", "To")?.map_or(LATEST_TIME, |to| to + SECOND - 1);
    if from > to {
        return Err("From is later than To. Swap them, or clear one.".into());
    }
    let filters = match (query.filled("key"), query.filled("value")) {
        (Some(key), Some(value)) => vec![ValueFilter::new(key, &[value.to_owned()])],
        (None, None) => Vec::new(),
        _ => return Err("Key and Value go together. Fill in both, or clear both.".into()),
    };
    let after_time = query.get("after_time").parse().ok().filter(|time| (0..=LATEST_TIME).contains(time));
    Ok(Search {
        axis: Axis::Time,
        from,
        to,
        descending: true,
        after: after_time.map(|time| Position { time, id: query.get("after_id").to_owned() }),
        size: PAGE_SIZE,
        event_types: query.filled("type").map(String::from).into_iter().collect(),
        filters,
    })
}

/// Reads what a `datetime-local` control sends, with or without seconds, as UTC.
fn read_time(query: &Form, name: &str, label: &str) -> Result<Option<Millis>, String> {
    let Some(text) = query.filled(name) else { return Ok(None) };
    let instant = ["Z", ":00Z", ""].into_iter().find_map(|ending| parse_rfc3339(&format!("{text}{ending}")));
    let instant = instant.filter(|instant| (0..=LATEST_TIME).contains(instant));
    instant.map(Some).ok_or_else(|| format!("{label} must be a time from 1970 on, such as 2026-01-31T09:00."))
}

fn filters(query: &Form) -> Markup {
    let field = |label: &str, name: &str, example: &str| {
        html! { label.field { span { (label) } input name=(name) value=(query.get(name)) placeholder=(example); } }
    };
    let time = |label: &str, name: &str| {
        html! {
            label.field { span { (label) } input type="datetime-local" step="1" name=(name) value=(query.get(name)); }
        }
    };
    html! {
        form.card.filters role="search" action=(links::EVENTS) {
            (field("Id", "id", "Opens that event")) (field("Type", "type", "Any"))
            (time("From (UTC)", "from")) (time("To (UTC)", "to"))
            (field("Key", "key", "Such as data.result")) (field("Value", "value", "Such as failure"))
            div.actions { button.primary { "Find" } a.button.quiet href=(links::EVENTS) { "Clear" } }
        }
    }
}

fn results(found: &Found, query: &Form) -> Markup {
    let filters = FILTERS.map(|name| (name, query.get(name)));
    let first = query.filled("after_time").map(|_| links::with_query(links::EVENTS, &filters));
    let next = found.last.as_ref().filter(|_| found.more).map(|last| {
        let time = last.time.to_string();
        links::with_query(links::EVENTS, &[&filters[..], &[("after_time", &time), ("after_id", &last.id)]].concat())
    });
    let how_to_publish = html! {
        p { "Publish one, and it will be listed here." }
        pre.copyable { r#"echo '{"event_type": "hello"}' | tidings publish -"# }
    };
    html! {
        div.card.flush {
            @if !found.events.is_empty() {
                table {
                    thead { tr { th { "Id" } th { "Type" } th { "Time" } th.number { "Size" } } }
                    tbody { @for event in &found.events { (row(event)) } }
                }
            } @else if found.more {
                (parts::empty("None found so far", "There are more events to search: go on to the next page."))
            } @else if filters.iter().any(|(_, value)| !value.is_empty()) {
                (parts::empty("No event found", "Widen the times or clear a filter. Texts must match whole."))
            } @else {
                (parts::empty("No events yet", how_to_publish))
            }
        }
        (parts::pager(first, next))
    }
}

fn row(event: &Event) -> Markup {
    let event_type =
        read_own(event.bytes.clone(), event.time, &Matcher::default()).ok().and_then(|read| read.event.event_type);
    html! {
        tr {
            td.lead { a href=(links::event(&event.id)) { code { (event.id) } } }
            td.prose data-label="Type" { (text::shortened(event_type.as_deref().unwrap_or("–"), 80)) }
            td.hint data-label="Time" { (text::utc(event.time)) }
            td.number.hint data-label="Size" { (text::counted(event.bytes.len() as u64, "byte")) }
        }
    }
}
