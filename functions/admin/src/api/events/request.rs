//! The parameters of `GET /v1.0/events`.

use tidings_api::ApiError;
use tidings_api::query::Query;
use tidings_api::routes::events::MAX_SIZE;
use tidings_domain::clock::{DAY, Millis};
use tidings_domain::event::ValueFilter;
use tidings_domain::ids::EventId;
use tidings_store::events::{Axis, Position, Search};

const DEFAULT_SIZE: usize = 50;
const MAX_IDS: usize = 100;

/// Which events are wanted.
pub struct EventRequest {
    pub search: Search,
    /// With `filter_key=id`: the distinct ids to look up, in place of a search by time.
    pub ids: Option<Vec<EventId>>,
    /// Whether it is a poller's: by `indexed_at`, ascending, and with no `to`.
    pub is_poll: bool,
}

impl EventRequest {
    pub fn read(query: &Query, now: Millis) -> Result<Self, ApiError> {
        // IBM needs this to look beyond its three default types. Here all types are the default.
        query.choice("all_events", &[("yes", ()), ("no", ()), ("true", ()), ("false", ())])?;
        let axes = [("time", Axis::Time), ("indexed_at", Axis::IndexedAt)];
        let mut search = Search {
            axis: query.choice("range_type", &axes)?.unwrap_or(Axis::Time),
            from: Millis::MIN,
            to: Millis::MAX,
            descending: query.choice("sort_order", &[("desc", true), ("asc", false)])?.unwrap_or(true),
            after: read_after(query)?,
            size: query.number("size", 1..=MAX_SIZE)?.unwrap_or(DEFAULT_SIZE),
            event_types: query.list("event_type")?,
            filters: filter("data.resource", &query.list("resource")?).into_iter().collect(),
        };
        let (from, to) = (query.time("from")?, query.time("to")?);
        if from.zip(to).is_some_and(|(from, to)| from > to) {
            return Err(ApiError::bad_parameter("from", "is later than `to`; both are in milliseconds, not seconds"));
        }
        let values = query.list("filter_value")?;
        match (query.text("filter_key")?.map(|key| key.trim_matches('"')), values.is_empty()) {
            (None, true) => {}
            (None, false) => return Err(ApiError::bad_parameter("filter_key", "is required with `filter_value`")),
            (Some(_), true) => return Err(ApiError::bad_parameter("filter_value", "is required with `filter_key`")),
            (Some("id"), false) => {
                search.filters.extend(filter("event_type", &search.event_types));
                let search = Search { from: from.unwrap_or(search.from), to: to.unwrap_or(search.to), ..search };
                return Ok(Self { search, ids: Some(read_ids(&values)?), is_poll: false });
            }
            (Some(key), false) => search.filters.extend(filter(key, &values)),
        }
        search.to = to.unwrap_or(now.max(from.unwrap_or(now)));
        // Going forward from a cursor, the default must not skip what a poller missed while it was away.
        let resumed = search.after.as_ref().filter(|_| !search.descending).map(|after| after.time.min(search.to));
        search.from = from.or(resumed).unwrap_or((search.to - DAY).max(0));
        let is_poll = search.axis == Axis::IndexedAt && !search.descending && to.is_none();
        Ok(Self { search, ids: None, is_poll })
    }
}

fn filter(key: &str, values: &[String]) -> Option<ValueFilter> {
    (!values.is_empty()).then(|| ValueFilter::new(key, values))
}

fn read_after(query: &Query) -> Result<Option<Position>, ApiError> {
    let lacking = |name, other| ApiError::bad_parameter(name, format!("is required with `{other}`; see search_after"));
    match (query.time("after_time")?, query.event_id("after_id")?) {
        (Some(time), Some(id)) => Ok(Some(Position { time, id: id.to_string() })),
        (None, None) => Ok(None),
        (Some(_), None) => Err(lacking("after_id", "after_time")),
        (None, Some(_)) => Err(lacking("after_time", "after_id")),
    }
}

fn read_ids(values: &[String]) -> Result<Vec<EventId>, ApiError> {
    if values.len() > MAX_IDS {
        return Err(ApiError::bad_parameter("filter_value", "holds over 100 ids; split them among requests"));
    }
    // Text that cannot be an id finds nothing, like any other id that was never published.
    let mut ids: Vec<_> = values.iter().filter_map(|value| EventId::parse(value)).collect();
    ids.sort_unstable();
    ids.dedup();
    Ok(ids)
}
