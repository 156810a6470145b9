//! Reads an expression's result into checked changes to a request.

use http::{HeaderName, HeaderValue, Method};
use tidings_domain::webhook::is_reserved_header;

use crate::budget::Budget;
use crate::error::{Result, fail};
use crate::value::{Entry, Value};
use crate::{Body, Changes, MAX_BODY_BYTES, Values, json, path};

/// The keys that a result may have.
pub(crate) const KEYS: [&str; 7] =
    ["body", "header", "method", "path", "query", "skip_authentication", "title_case_bearer"];
const METHODS: [Method; 5] = [Method::POST, Method::PUT, Method::PATCH, Method::DELETE, Method::GET];
/// The limits on `header`, and also on `query`.
const MAX_FIELDS: usize = 100;
const MAX_FIELD_BYTES: usize = 16 << 10;

pub(crate) fn read<'a>(result: Value<'a>, budget: &Budget<'a>) -> Result<Changes> {
    let Value::Map(map) = result else {
        fail!("the result must be a map like {{\"body\": ...}}, not {}", result.type_name());
    };
    let mut changes = Changes::default();
    for &(key, value) in map.entries(budget)? {
        match (authored_name(key, "the result")?, value) {
            ("body", _) => changes.body = Some(read_body(value, budget)?),
            ("header", Value::Map(map)) => changes.header = Some(read_headers(map.entries(budget)?, budget)?),
            ("query", Value::Map(map)) => changes.query = Some(read_fields(map.entries(budget)?, "query", budget)?),
            ("method", Value::String(name)) => changes.method = Some(read_method(name.text)?),
            ("path", Value::String(text)) => changes.path = Some(path::encode(text)?),
            ("skip_authentication", Value::Bool(flag)) => changes.skip_authentication = Some(flag),
            ("title_case_bearer", Value::Bool(flag)) => changes.title_case_bearer = Some(flag),
            (name, _) if KEYS.contains(&name) => fail!("{name} cannot be {}", value.type_name()),
            _ => fail!("the result has an unknown key: use {}", KEYS.join(", ")),
        }
    }
    Ok(changes)
}

/// An event may fill in values, but it may not choose what is set.
fn authored_name<'a>(key: Value<'a>, place: &str) -> Result<&'a str> {
    match key {
        Value::String(name) if name.is_authored() => Ok(name.text),
        _ => fail!("the keys of {place} must be strings that the expression spells out, not taken from the event"),
    }
}

fn read_body<'a>(value: Value<'a>, budget: &Budget<'a>) -> Result<Body> {
    let body = match value {
        Value::Map(_) | Value::List(_) => Body::Json(json::write(value, budget)?),
        Value::String(text) => Body::Text(text.text.to_owned()),
        _ => fail!("body must be a map, a list or a string, not {}", value.type_name()),
    };
    let (Body::Json(text) | Body::Text(text)) = &body;
    if text.len() > MAX_BODY_BYTES {
        fail!("body is over 1 MiB, the limit");
    }
    Ok(body)
}

pub(crate) fn read_method(name: &str) -> Result<Method> {
    match METHODS.iter().find(|method| method.as_str().eq_ignore_ascii_case(name)) {
        Some(method) => Ok(method.clone()),
        None => fail!("method must be POST, PUT, PATCH, DELETE or GET"),
    }
}

pub(crate) fn check_header_name(name: &str) -> Result<()> {
    match HeaderName::try_from(name) {
        Ok(name) if is_reserved_header(&name) => fail!("header sets {name}, which is reserved"),
        Ok(_) => Ok(()),
        Err(_) => fail!("header has a key that is not a header's name: use letters, digits and hyphens"),
    }
}

fn read_headers<'a>(entries: &[Entry<'a>], budget: &Budget<'a>) -> Result<Vec<(String, Values)>> {
    let headers = read_fields(entries, "header", budget)?;
    for (name, values) in &headers {
        check_header_name(name)?;
        if values.as_slice().iter().any(|value| HeaderValue::from_str(value).is_err()) {
            fail!("header has a value with a line break or another control character: use encodeURIComponent()");
        }
    }
    Ok(headers)
}

fn read_fields<'a>(entries: &[Entry<'a>], place: &str, budget: &Budget<'a>) -> Result<Vec<(String, Values)>> {
    let (mut count, mut bytes) = (0, 0);
    let mut fields = Vec::new();
    for &(key, value) in entries {
        let name = authored_name(key, place)?;
        let mut read = |value: Value<'a>| {
            if matches!(value, Value::Null | Value::List(_) | Value::Map(_)) {
                fail!("a value in {place} must be a string or a list of them, not {}", value.type_name());
            }
            let text = json::to_text(value, budget)?.text;
            (count, bytes) = (count + 1, bytes + name.len() + text.len());
            if count > MAX_FIELDS || bytes > MAX_FIELD_BYTES {
                fail!("{place} has over {MAX_FIELDS} values or 16 KiB, the limits");
            }
            Ok(text.to_owned())
        };
        let values = match value {
            Value::List(list) => Values::Many(list.items(budget)?.iter().copied().map(read).collect::<Result<_>>()?),
            _ => Values::One(read(value)?),
        };
        budget.spend_bytes(name.len())?;
        fields.push((name.to_owned(), values));
    }
    Ok(fields)
}
