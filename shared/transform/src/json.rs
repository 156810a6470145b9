//! JSON to values, a level at a time, and values to JSON.
//!
//! An object, array or number that an expression only passes on is copied as it was written, less
//! white space, so its keys keep their order and its numbers their digits.

use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use chrono::SecondsFormat;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::budget::Budget;
use crate::error::{Result, TransformError, fail};
use crate::text::{Origin, Text};
use crate::value::{Collection, Entry, Value};

/// The value of `json`. An object or array is checked only when it is opened.
pub(crate) fn read<'a>(json: &'a str, budget: &Budget<'a>) -> Result<Value<'a>> {
    let json = json.trim_ascii();
    Ok(match json.as_bytes() {
        [b'{', ..] => Value::Map(budget.keep(Collection::unopened(json))?),
        [b'[', ..] => Value::List(budget.keep(Collection::unopened(json))?),
        [b'"', inner @ .., b'"'] if !inner.contains(&b'\\') => {
            Value::String(Text::new(&json[1..json.len() - 1], Origin::Event))
        }
        [b'"', ..] => match serde_json::from_str::<String>(json) {
            Ok(text) => Value::computed(&text, budget)?,
            Err(_) => Value::BrokenString(json),
        },
        b"true" => Value::Bool(true),
        b"false" => Value::Bool(false),
        b"null" => Value::Null,
        b"-0" => Value::Digits(json),
        [b'-' | b'0'..=b'9', ..] => json.parse().map_or(Value::Digits(json), Value::Int),
        _ => return Err(not_json(())),
    })
}

/// Like [`read`], for text that may not be JSON at all.
pub(crate) fn parse<'a>(text: &'a str, budget: &Budget<'a>) -> Result<Value<'a>> {
    budget.spend_bytes(text.len())?;
    read(serde_json::from_str::<&RawValue>(text).map_err(not_json)?.get(), budget)
}

pub(crate) fn open_array<'a>(json: &'a str, budget: &Budget<'a>) -> Result<&'a [Value<'a>]> {
    budget.spend_bytes(json.len())?;
    let items: Vec<&RawValue> = serde_json::from_str(json).map_err(not_json)?;
    budget.spend(items.len())?;
    budget.keep_slice(&items.iter().map(|item| read(item.get(), budget)).collect::<Result<Vec<_>>>()?)
}

pub(crate) fn open_object<'a>(json: &'a str, budget: &Budget<'a>) -> Result<&'a [Entry<'a>]> {
    budget.spend_bytes(json.len())?;
    let members = serde_json::Deserializer::from_str(json).deserialize_map(Members).map_err(not_json)?;
    budget.spend(members.len())?;
    let mut entries = Vec::with_capacity(members.len());
    for (key, value) in members {
        entries.push((read(key.get(), budget)?, read(value.get(), budget)?));
    }
    budget.keep_slice(&entries)
}

/// Drops the parser's error, which may quote the text.
fn not_json<E>(_: E) -> TransformError {
    TransformError::new("a text that should be JSON is not")
}

struct Members;

impl<'de> Visitor<'de> for Members {
    type Value = Vec<(&'de RawValue, &'de RawValue)>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> std::result::Result<Self::Value, A::Error> {
        let mut members = Vec::with_capacity(16);
        while let Some(member) = map.next_entry()? {
            members.push(member);
        }
        Ok(members)
    }
}

/// The compact JSON of `value`.
pub(crate) fn write<'a>(value: Value<'a>, budget: &Budget<'a>) -> Result<String> {
    let mut writer = Writer { budget, json: Vec::with_capacity(512) };
    writer.value(value, 0)?;
    String::from_utf8(writer.json).map_err(not_json)
}

/// What `string(value)` gives: a string as it is, and anything else as JSON without quotes.
pub(crate) fn to_text<'a>(value: Value<'a>, budget: &Budget<'a>) -> Result<Text<'a>> {
    let text = match value {
        Value::String(text) => return Ok(text),
        Value::BrokenString(_) => fail!("a {} can only be passed on", value.type_name()),
        Value::Bytes(bytes) => match str::from_utf8(bytes) {
            Ok(text) => budget.keep_str(text)?,
            Err(_) => fail!("bytes that are not UTF-8 cannot be a string"),
        },
        Value::Double(number) => budget.keep_str(&number.to_string())?,
        _ => budget.keep_str(write(value, budget)?.trim_matches('"'))?,
    };
    Ok(Text::new(text, Origin::Event))
}

struct Writer<'a, 'b> {
    budget: &'b Budget<'a>,
    json: Vec<u8>,
}

impl<'a> Writer<'a, '_> {
    fn value(&mut self, value: Value<'a>, depth: usize) -> Result<()> {
        self.budget.descend(depth)?;
        match value {
            Value::Null => self.copy("null"),
            Value::Bool(flag) => self.scalar(&flag),
            Value::Int(number) => self.scalar(&number),
            Value::Uint(number) => self.scalar(&number),
            Value::Double(number) if number.is_finite() => self.scalar(&number),
            Value::Double(_) => fail!("JSON cannot hold a number that is infinite or NaN"),
            Value::String(text) => self.scalar(text.text),
            Value::Bytes(bytes) => self.scalar(&BASE64_STANDARD.encode(bytes)),
            Value::Timestamp(instant) => self.scalar(&instant.to_rfc3339_opts(SecondsFormat::AutoSi, true)),
            Value::Duration(span) => self.scalar(&format!("{}s", span.as_seconds_f64())),
            Value::Type(name) => self.scalar(name),
            Value::Optional(_) => fail!("an optional cannot be written: use orValue(), or put ? before its key"),
            Value::Digits(json) | Value::BrokenString(json) => self.copy(json),
            Value::List(&Collection { json: Some(json), .. }) => self.copy(json),
            Value::Map(&Collection { json: Some(json), .. }) => self.copy(json),
            Value::List(list) => {
                self.sequence(*b"[]", list.items(self.budget)?, |writer, item| writer.value(item, depth + 1))
            }
            Value::Map(map) => self.sequence(*b"{}", map.entries(self.budget)?, |writer, (key, value)| {
                match key {
                    Value::BrokenString(json) => writer.copy(json)?,
                    _ => writer.scalar(to_text(key, writer.budget)?.text)?,
                }
                writer.json.push(b':');
                writer.value(value, depth + 1)
            }),
        }
    }

    fn sequence<T: Copy>(
        &mut self,
        [open, close]: [u8; 2],
        items: &[T],
        write_item: impl Fn(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        self.json.push(open);
        for (index, item) in items.iter().enumerate() {
            if index > 0 {
                self.json.push(b',');
            }
            write_item(self, *item)?;
        }
        self.json.push(close);
        Ok(())
    }

    fn scalar(&mut self, scalar: &(impl serde::Serialize + ?Sized)) -> Result<()> {
        let before = self.json.len();
        serde_json::to_writer(&mut self.json, scalar).map_err(not_json)?;
        self.budget.spend_bytes(self.json.len() - before)
    }

    /// Copies JSON without the white space between its tokens.
    fn copy(&mut self, json: &str) -> Result<()> {
        self.budget.spend_bytes(json.len())?;
        let (mut in_string, mut escaped) = (false, false);
        self.json.reserve(json.len());
        self.json.extend(json.bytes().filter(|&byte| {
            in_string ^= byte == b'"' && !escaped;
            escaped = byte == b'\\' && !escaped;
            in_string || !byte.is_ascii_whitespace()
        }));
        Ok(())
    }
}
