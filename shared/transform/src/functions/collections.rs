//! Functions on maps, lists and optionals. None changes its argument: each gives a copy.

use super::{Call, Function, function};
use crate::error::{Result, fail};
use crate::operators::same_key;
use crate::value::{self, Entry, Value};

pub(super) const ALL: &[Function] = &[
    function("size", 1..=1, "size(value)", size),
    function("put", 3..=3, "map.put(key, value)", |call| {
        put_all(call, &[(Value::String(call.string(1)?), call.argument(2)?)])
    }),
    function("putAll", 2..=2, "map.putAll(map)", |call| put_all(call, entries(call, 1)?)),
    function("remove", 2..=2, "map.remove(key)", remove),
    function("optional.of", 1..=1, "optional.of(value)", |call| Value::optional(Some(call.argument(0)?), call.budget)),
    function("optional.none", 0..=0, "optional.none()", |_| Ok(Value::Optional(None))),
    function("hasValue", 1..=1, "optional.hasValue()", |call| Ok(Value::Bool(optional(call)?.is_some()))),
    function("orValue", 2..=2, "optional.orValue(value)", |call| optional(call)?.map_or_else(|| call.argument(1), Ok)),
    function("or", 2..=2, "optional.or(optional)", |call| call.argument(usize::from(optional(call)?.is_none()))),
    function("value", 1..=1, "optional.value()", |call| match optional(call)? {
        Some(value) => Ok(value),
        None => fail!("value() was asked of an optional that has none: use orValue()"),
    }),
];

fn size<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    let size = match call.argument(0)? {
        Value::String(text) => text.text.chars().count(),
        Value::Bytes(bytes) => bytes.len(),
        Value::List(list) => list.items(call.budget)?.len(),
        Value::Map(map) => map.entries(call.budget)?.len(),
        _ => return Err(call.mismatch()),
    };
    Ok(Value::Int(size as i64))
}

fn entries<'a>(call: &Call<'a, '_>, index: usize) -> Result<&'a [Entry<'a>]> {
    if let Value::Map(map) = call.argument(index)? { map.entries(call.budget) } else { Err(call.mismatch()) }
}

/// A key that is there already keeps its place, and a new one goes last.
fn put_all<'a>(call: &Call<'a, '_>, added: &[Entry<'a>]) -> Result<Value<'a>> {
    let mut merged = entries(call, 0)?.to_vec();
    for &(key, value) in added {
        // An event may repeat a key, and the value that is replaced must not survive in a repeat.
        let mut searched = merged.len();
        let mut is_new = true;
        while let Some(index) = value::position(&merged[..searched], key, call.budget)? {
            (merged[index].1, searched, is_new) = (value, index, false);
        }
        if is_new {
            merged.push((key, value));
        }
    }
    Value::map(&merged, call.budget)
}

fn remove<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    let mut kept = Vec::new();
    for &(key, value) in entries(call, 0)? {
        if !same_key(key, call.argument(1)?, call.budget)? {
            kept.push((key, value));
        }
    }
    Value::map(&kept, call.budget)
}

fn optional<'a>(call: &Call<'a, '_>) -> Result<Option<Value<'a>>> {
    if let Value::Optional(value) = call.argument(0)? { Ok(value.copied()) } else { Err(call.mismatch()) }
}
