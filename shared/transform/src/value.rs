//! The values of an expression.

use std::cell::Cell;

use chrono::{DateTime, TimeDelta, Utc};

use crate::budget::Budget;
use crate::error::Result;
use crate::text::{Origin, Text};
use crate::{json, operators};

/// The names by which an expression speaks of types, as in `type(x) == string`.
pub(crate) const TYPE_NAMES: [&str; 10] =
    ["bool", "bytes", "double", "int", "list", "map", "null_type", "string", "type", "uint"];

#[derive(Clone, Copy)]
pub(crate) enum Value<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Uint(u64),
    Double(f64),
    /// A JSON number that is no `Int`, as it was written. See `number.rs`.
    Digits(&'a str),
    String(Text<'a>),
    /// The JSON of a string that holds half of a surrogate pair. It can only be passed on.
    BrokenString(&'a str),
    Bytes(&'a [u8]),
    List(&'a Collection<'a, Value<'a>>),
    Map(&'a Collection<'a, Entry<'a>>),
    Timestamp(DateTime<Utc>),
    Duration(TimeDelta),
    Optional(Option<&'a Value<'a>>),
    Type(&'static str),
}

/// A key and its value. A map keeps its entries in the order in which they were written.
pub(crate) type Entry<'a> = (Value<'a>, Value<'a>);

/// A list or a map. One that came as JSON is opened when it is first looked into.
pub(crate) struct Collection<'a, T> {
    pub json: Option<&'a str>,
    contents: Cell<Option<&'a [T]>>,
}

impl<'a, T> Collection<'a, T> {
    pub fn unopened(json: &'a str) -> Self {
        Self { json: Some(json), contents: Cell::new(None) }
    }

    fn of(contents: &'a [T]) -> Self {
        Self { json: None, contents: Cell::new(Some(contents)) }
    }

    fn contents(&self, open: impl FnOnce(&'a str) -> Result<&'a [T]>) -> Result<&'a [T]> {
        if let Some(contents) = self.contents.get() {
            return Ok(contents);
        }
        let contents = open(self.json.unwrap_or_default())?;
        self.contents.set(Some(contents));
        Ok(contents)
    }
}

impl<'a> Collection<'a, Value<'a>> {
    pub fn items(&self, budget: &Budget<'a>) -> Result<&'a [Value<'a>]> {
        self.contents(|json| json::open_array(json, budget))
    }
}

impl<'a> Collection<'a, Entry<'a>> {
    pub fn entries(&self, budget: &Budget<'a>) -> Result<&'a [Entry<'a>]> {
        self.contents(|json| json::open_object(json, budget))
    }

    pub fn get(&self, key: Value<'a>, budget: &Budget<'a>) -> Result<Option<Value<'a>>> {
        let entries = self.entries(budget)?;
        Ok(position(entries, key, budget)?.map(|index| entries[index].1))
    }
}

/// Where `key` stands. If an event repeats a key, the last counts, as it does for interests.
pub(crate) fn position<'a>(entries: &[Entry<'a>], key: Value<'a>, budget: &Budget<'a>) -> Result<Option<usize>> {
    for (index, (candidate, _)) in entries.iter().enumerate().rev() {
        if operators::same_key(*candidate, key, budget)? {
            return Ok(Some(index));
        }
    }
    Ok(None)
}

impl<'a> Value<'a> {
    pub fn list(items: &[Self], budget: &Budget<'a>) -> Result<Self> {
        Ok(Self::List(budget.keep(Collection::of(budget.keep_slice(items)?))?))
    }

    pub fn map(entries: &[Entry<'a>], budget: &Budget<'a>) -> Result<Self> {
        Ok(Self::Map(budget.keep(Collection::of(budget.keep_slice(entries)?))?))
    }

    /// A string that a function made. It is trusted no more than the event is.
    pub fn computed(text: &str, budget: &Budget<'a>) -> Result<Self> {
        Ok(Self::String(Text::new(budget.keep_str(text)?, Origin::Event)))
    }

    pub fn optional(value: Option<Self>, budget: &Budget<'a>) -> Result<Self> {
        Ok(Self::Optional(value.map(|value| budget.keep(value)).transpose()?))
    }

    pub fn type_name(self) -> &'static str {
        match self {
            Self::Null => "null_type",
            Self::Bool(_) => "bool",
            Self::Int(_) => "int",
            Self::Uint(_) => "uint",
            Self::Double(_) | Self::Digits(_) => "double",
            Self::String(_) => "string",
            Self::BrokenString(_) => "string with half of a surrogate pair",
            Self::Bytes(_) => "bytes",
            Self::List(_) => "list",
            Self::Map(_) => "map",
            Self::Timestamp(_) => "timestamp",
            Self::Duration(_) => "duration",
            Self::Optional(_) => "optional",
            Self::Type(_) => "type",
        }
    }
}
