//! Functions on strings. Positions count characters, and what is cut out keeps its origin.

use std::ops::Range;

use super::{Call, Function, function};
use crate::error::{Result, TransformError};
use crate::text::{Text, TextBuilder};
use crate::value::Value;

pub(super) const ALL: &[Function] = &[
    function("contains", 2..=2, "text.contains(part)", |call| test(call, |text, part| text.contains(part))),
    function("startsWith", 2..=2, "text.startsWith(part)", |call| test(call, |text, part| text.starts_with(part))),
    function("endsWith", 2..=2, "text.endsWith(part)", |call| test(call, |text, part| text.ends_with(part))),
    function("indexOf", 2..=2, "text.indexOf(part)", |call| index_of(call, |text, part| text.find(part))),
    function("lastIndexOf", 2..=2, "text.lastIndexOf(part)", |call| index_of(call, |text, part| text.rfind(part))),
    function("lowerAscii", 1..=1, "text.lowerAscii()", |call| with_case(call, str::to_ascii_lowercase)),
    function("upperAscii", 1..=1, "text.upperAscii()", |call| with_case(call, str::to_ascii_uppercase)),
    function("trim", 1..=1, "text.trim()", trim),
    function("substring", 2..=3, "text.substring(start, end)", substring),
    function("truncate", 2..=2, "truncate(text, characters)", truncate),
    function("split", 2..=3, "text.split(separator)", split),
    function("replace", 3..=3, "text.replace(old, new)", replace),
    function("join", 1..=2, "strings.join(separator)", join),
];

fn test<'a>(call: &Call<'a, '_>, holds: fn(&str, &str) -> bool) -> Result<Value<'a>> {
    Ok(Value::Bool(holds(call.string(0)?.text, call.string(1)?.text)))
}

fn index_of<'a>(call: &Call<'a, '_>, find: fn(&str, &str) -> Option<usize>) -> Result<Value<'a>> {
    let text = call.string(0)?.text;
    let offset = find(text, call.string(1)?.text);
    Ok(Value::Int(offset.map_or(-1, |offset| text[..offset].chars().count() as i64)))
}

fn with_case<'a>(call: &Call<'a, '_>, change: fn(&str) -> String) -> Result<Value<'a>> {
    call.string(0)?.with_case(change, call.budget).map(Value::String)
}

fn trim<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    let text = call.string(0)?;
    let start = text.text.len() - text.text.trim_start().len();
    text.slice(start..start + text.text.trim().len(), call.budget).map(Value::String)
}

/// The byte offset of the character at `position`, or of the end just after the last.
fn offset(text: &str, position: usize) -> Option<usize> {
    text.char_indices().map(|(offset, _)| offset).chain([text.len()]).nth(position)
}

fn substring<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    let text = call.string(0)?;
    let start = offset(text.text, call.count(1)?.unwrap_or(0));
    let end = call.count(2)?.map_or(Some(text.text.len()), |end| offset(text.text, end));
    let range = start.zip(end).filter(|(start, end)| start <= end);
    let (start, end) =
        range.ok_or_else(|| TransformError::new("substring reaches outside its string: see truncate()"))?;
    text.slice(start..end, call.budget).map(Value::String)
}

/// At most so many characters, the last of which is an ellipsis if any were cut.
fn truncate<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    let (text, most) = (call.as_text()?, call.count(1)?.unwrap_or(0));
    if text.text.chars().nth(most).is_none() {
        return Ok(Value::String(text));
    }
    let mut shortened = TextBuilder::new(call.budget);
    if let Some(end) = most.checked_sub(1).and_then(|kept| offset(text.text, kept)) {
        shortened.push(text.slice(0..end, call.budget)?)?;
        shortened.push(Text::authored("…"))?;
    }
    shortened.finish().map(Value::String)
}

/// The ranges that `separator` divides `text` into: `most` of them at most.
fn pieces<'t>(text: &'t str, separator: &'t str, most: usize) -> impl Iterator<Item = Range<usize>> + 't {
    // An empty separator divides characters, but also matches at both ends.
    let found = text.match_indices(separator).map(|(offset, _)| offset);
    let cuts = found.filter(move |offset| !separator.is_empty() || (1..text.len()).contains(offset));
    let mut start = 0;
    cuts.take(most.saturating_sub(1)).chain([text.len()]).take(most).map(move |end| {
        let piece = start..end;
        start = end + separator.len();
        piece
    })
}

fn split<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    let text = call.string(0)?;
    let mut items = Vec::new();
    for piece in pieces(text.text, call.string(1)?.text, call.count(2)?.unwrap_or(usize::MAX)) {
        call.budget.spend(2)?;
        items.push(Value::String(text.slice(piece, call.budget)?));
    }
    Value::list(&items, call.budget)
}

fn replace<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    let text = call.string(0)?;
    let kept = pieces(text.text, call.string(1)?.text, usize::MAX).map(|piece| text.slice(piece, call.budget));
    joined(call, kept, call.string(2)?)
}

fn join<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    let Value::List(list) = call.argument(0)? else { return Err(call.mismatch()) };
    let separator = if call.arguments.len() > 1 { call.string(1)? } else { Text::authored("") };
    joined(call, list.items(call.budget)?.iter().map(|item| crate::json::to_text(*item, call.budget)), separator)
}

fn joined<'a>(
    call: &Call<'a, '_>,
    items: impl Iterator<Item = Result<Text<'a>>>,
    separator: Text,
) -> Result<Value<'a>> {
    let mut builder = TextBuilder::new(call.budget);
    for (index, item) in items.enumerate() {
        if index > 0 {
            builder.push(separator)?;
        }
        builder.push(item?)?;
    }
    builder.finish().map(Value::String)
}
