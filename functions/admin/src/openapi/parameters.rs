//! What the path and query parameters of the route table mean.

use tidings_api::paging::{MAX_COUNT, MAX_OFFSET};
use tidings_api::routes::Route;
use utoipa::openapi::path::{Parameter, ParameterBuilder, ParameterIn};
use utoipa::openapi::{ObjectBuilder, Required, SchemaFormat, Type};

pub(super) fn of(route: &Route) -> Vec<Parameter> {
    let variables = route.path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
    let in_path = variables.map(|name| parameter(name, ParameterIn::Path, Required::True, in_path(route.path, name)));
    let in_query = route.query.iter().map(|name| parameter(name, ParameterIn::Query, Required::False, in_query(name)));
    in_path.chain(in_query).collect()
}

fn parameter(
    name: &str,
    place: ParameterIn,
    required: Required,
    (schema, meaning): (ObjectBuilder, &str),
) -> Parameter {
    let named = ParameterBuilder::new().name(name).parameter_in(place).required(required);
    named.schema(Some(schema)).description(Some(meaning)).build()
}

fn in_path(path: &str, name: &str) -> (ObjectBuilder, &'static str) {
    if name == "eventId" || path.starts_with("/v1.0/events") {
        (event_id(), "The event's id.")
    } else if path.starts_with("/config/v1.0/apikeys") {
        (text(), "The key's id.")
    } else {
        (text().format(Some(SchemaFormat::Custom("uuid".into()))), "The webhook's id.")
    }
}

fn in_query(name: &str) -> (ObjectBuilder, &'static str) {
    match name {
        "pagination" => (text(), "IBM's form of `count` and `offset`, such as `count=10&offset=10`."),
        "count" => (integer(1).maximum(Some(MAX_COUNT)), "The most items on the page; the maximum by default."),
        "offset" => (integer(0).maximum(Some(MAX_OFFSET)), "How many items to skip."),
        "cursor" => (text(), "The `nextCursor` of the previous page."),
        "search" => (text(), "`name contains \"x\"`, `name eq \"x\"` or `name ne \"x\"`."),
        "eventId" => (event_id(), "Only this event."),
        "time" => (integer(0), "An instant in the wanted hour, in epoch milliseconds; now by default."),
        "beforeMs" => (integer(0), "Letters that failed before this: from 10^12 an instant, below it an age."),
        "from" => (integer(0), "The first instant, in epoch milliseconds; 24 hours before `to` by default."),
        "to" => (integer(0), "The last instant, in epoch milliseconds; now by default."),
        "range_type" => (one_of(["time", "indexed_at"]), "Which of an event's times to go by; `time` by default."),
        "event_type" => (text(), "Any of these types, as `\"a\",\"b\"` or `a,b`; all by default."),
        "resource" => (text(), "Any of these values of `data.resource`."),
        "filter_key" => (text(), "A key as in a clause. `id` looks events up directly, at any age."),
        "filter_value" => (text(), "Any of these values at `filter_key`."),
        "all_events" => (one_of(["yes", "no", "true", "false"]), "For IBM's pollers: all types are the default."),
        "size" => (integer(1).maximum(Some(10_000)), "The most events on the page; 50 by default."),
        "sort_order" => (one_of(["desc", "asc"]), "By time, then id; `desc` by default."),
        "after_id" => (event_id(), "The previous page's `search_after.id`."),
        "after_time" => (integer(0), "The previous page's `search_after.time`."),
        _ => (text(), ""),
    }
}

fn text() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String)
}

fn event_id() -> ObjectBuilder {
    text().pattern(Some("^[!-~]{1,256}$"))
}

fn integer(minimum: u32) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(minimum))
}

fn one_of<const N: usize>(words: [&str; N]) -> ObjectBuilder {
    text().enum_values(Some(words))
}
