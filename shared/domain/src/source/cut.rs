//! Cuts values out of JSON by their brackets and quotes alone.
//!
//! Nothing is validated here, so that a fault in one event does not hide those around it. Each piece is validated when
//! it is read as an event.

use std::borrow::Cow;
use std::iter;

use serde::de::IgnoredAny;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// The values of a body: one value, an array of them, or several of either, as in JSON Lines.
pub(super) fn values(body: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = body;
    let documents = iter::from_fn(move || {
        rest = rest.trim_ascii_start();
        while let Some(after) = rest.strip_prefix(BYTE_ORDER_MARK) {
            rest = after.trim_ascii_start();
        }
        let document;
        (document, rest) = rest.split_at_checked(document_length(rest)?)?;
        Some(document.trim_ascii_end())
    });
    documents.flat_map(items)
}

/// The items of an array, or else the value itself. An array that is cut short ends with an empty item.
pub(super) fn items(value: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut inside = value.strip_prefix(b"[");
    let alone = inside.is_none().then_some(value);
    let items = iter::from_fn(move || {
        let rest = skip_separators(inside.take()?);
        if rest.starts_with(b"]") {
            return None;
        }
        let (item, after) = split_value(rest);
        inside = (!item.is_empty()).then_some(after);
        Some(item)
    });
    alone.into_iter().chain(items)
}

/// The members of an object. Any other value has none.
pub(super) struct Object<'a> {
    members: Vec<(Cow<'a, str>, &'a [u8])>,
}

impl<'a> Object<'a> {
    pub fn of(value: &'a [u8]) -> Self {
        let mut rest = value.strip_prefix(b"{").unwrap_or_default();
        let members = iter::from_fn(|| {
            let (name, after) = split_value(skip_separators(rest));
            let value;
            (value, rest) = split_value(after.trim_ascii_start().strip_prefix(b":")?.trim_ascii_start());
            Some((text(name).unwrap_or_default(), value))
        });
        Self { members: members.collect() }
    }

    /// The member with exactly this name. Where it is repeated the last counts, as in most JSON readers.
    pub fn member(&self, name: &str) -> Option<&'a [u8]> {
        self.members.iter().rev().find(|(known, _)| known == name).map(|(_, value)| *value)
    }

    /// The value at a key such as `data.id`. As in a clause, a name may itself hold dots.
    pub fn at(&self, key: &str) -> Option<&'a [u8]> {
        let below = |(dot, _)| Self::of(self.member(key.get(..dot)?)?).at(key.get(dot + 1..)?);
        self.member(key).or_else(|| key.match_indices('.').find_map(below))
    }

    /// The text of the string or number at a key.
    pub fn text(&self, key: &str) -> Option<Cow<'a, str>> {
        text(self.at(key)?)
    }

    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }
}

/// A valid string without its quotes and escapes, or a valid number as it is written.
pub(super) fn text(value: &[u8]) -> Option<Cow<'_, str>> {
    match value.first()? {
        b'"' => {
            let plain = serde_json::from_slice(value).map(Cow::Borrowed);
            plain.or_else(|_| serde_json::from_slice(value).map(Cow::Owned)).ok()
        }
        b'-' | b'0'..=b'9' if is_json(value) => str::from_utf8(value).ok().map(Cow::Borrowed),
        _ => None,
    }
}

/// Whether `bytes` are exactly one JSON value.
pub(super) fn is_json(bytes: &[u8]) -> bool {
    str::from_utf8(bytes).is_ok_and(|text| serde_json::from_str::<IgnoredAny>(text).is_ok())
}

/// The length of the outermost value that `rest` starts with. What is not JSON runs to the next line that may be.
fn document_length(rest: &[u8]) -> Option<usize> {
    let next_line_opening = |text: &[u8], brackets: &[u8]| {
        text.windows(2).position(|pair| matches!(pair, [b'\n' | b'\r', first] if brackets.contains(first)))
    };
    let (value, _) = split_value(rest);
    Some(match rest.first()? {
        // A line that was cut short would otherwise take in the lines after it.
        b'{' => next_line_opening(value, b"{").filter(|_| !is_json(value)).unwrap_or(value.len()),
        b'[' => value.len(),
        _ => next_line_opening(rest, b"{[").unwrap_or(rest.len()),
    })
}

/// The value that `rest` starts with, and what follows. The value is empty only if `rest` is.
fn split_value(rest: &[u8]) -> (&[u8], &[u8]) {
    let length = match rest.first() {
        Some(b'{' | b'[' | b'"') => enclosed_length(rest),
        _ => rest.iter().skip(1).position(|byte| b",]}\n".contains(byte)).map(|before| before + 1),
    };
    let (value, after) = length.and_then(|length| rest.split_at_checked(length)).unwrap_or((rest, &[]));
    (value.trim_ascii_end(), after)
}

/// The length of a string, an object or an array, if it ends.
fn enclosed_length(value: &[u8]) -> Option<usize> {
    let (mut depth, mut in_string, mut escaped) = (0_usize, false, false);
    for (at, byte) in value.iter().enumerate() {
        match (in_string, byte) {
            (true, _) if escaped => escaped = false,
            (true, b'\\') => escaped = true,
            (_, b'"') => in_string = !in_string,
            (false, b'{' | b'[') => depth += 1,
            (false, b'}' | b']') => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth == 0 && !in_string {
            return Some(at + 1);
        }
    }
    None
}

fn skip_separators(rest: &[u8]) -> &[u8] {
    let skipped = rest.iter().take_while(|byte| byte.is_ascii_whitespace() || **byte == b',').count();
    rest.get(skipped..).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cut(body: &str) -> Vec<&str> {
        values(body.as_bytes()).map(|value| str::from_utf8(value).unwrap()).collect()
    }

    #[test]
    fn arrays_and_lines_are_cut_into_their_values_with_every_byte_kept() {
        let body = "\u{feff}[ {\"a\": \"]}\\\"\"} , 1.50 ,[2]]\r\n{\"b\":[\n{}]}{}";
        assert_eq!(cut(body), ["{\"a\": \"]}\\\"\"}", "1.50", "[2]", "{\"b\":[\n{}]}", "{}"]);
    }

    #[test]
    fn a_broken_line_or_item_leaves_its_neighbours_whole() {
        assert_eq!(
            cut("{}\n{\"a\":\"cut\n{\"b\":1}\nno\nJSON\n{}"),
            ["{}", "{\"a\":\"cut", "{\"b\":1}", "no\nJSON", "{}"]
        );
        assert_eq!(cut("[{\"a\":NaN},{}"), ["{\"a\":NaN}", "{}", ""]);
    }

    #[test]
    fn a_key_finds_nested_dotted_escaped_and_repeated_names() {
        let object = Object::of(br#"{"a": {"b.c": 1e400}, "\u0064": "x", "d": "y\n", "e": null}"#);
        assert_eq!(["a.b.c", "d", "e"].map(|key| object.text(key)), [Some("1e400".into()), Some("y\n".into()), None]);
    }
}
