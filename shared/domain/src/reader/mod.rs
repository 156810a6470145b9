//! Reads users' JSON field by field, so that every complaint names the field and the mend.
//!
//! A complaint never repeats a value, which may be a secret. `null` reads as an absent field.

mod object;
#[cfg(test)]
mod tests;

use std::fmt;
use std::ops::RangeInclusive;

use serde_json::Value;
use serde_json::value::RawValue;

pub use self::object::{Fields, nearest};

/// Why a request's JSON was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{description}")]
pub struct Invalid {
    /// The stable `messageId`.
    pub code: &'static str,
    /// Where the fault is, and how to mend it.
    pub description: String,
}

impl Invalid {
    /// A complaint about the field at `path`, such as `urls[0]`. The empty path is the whole body.
    pub fn at(path: &str, problem: impl fmt::Display) -> Self {
        let place = if path.is_empty() { "The body" } else { path };
        Self { code: "invalid_field", description: format!("{place} {problem}.") }
    }

    /// The same complaint under another `messageId`.
    pub fn with_code(self, code: &'static str) -> Self {
        Self { code, ..self }
    }
}

/// The kinds of JSON value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Null,
    Boolean,
    Number,
    String,
    Array,
    Object,
}

/// One JSON value and the path that leads to it.
#[derive(Clone)]
pub struct Node<'a> {
    json: &'a str,
    path: String,
}

impl<'a> Node<'a> {
    /// Checks that `json` is one JSON value.
    pub fn parse(json: &'a str) -> Result<Self, Invalid> {
        let malformed = |description| Invalid { code: "malformed_json", description };
        if json.trim().is_empty() {
            return Err(malformed("The body is empty: send a JSON object.".into()));
        }
        let raw: &RawValue = serde_json::from_str(json).map_err(|error| {
            let at_fault = json
                .lines()
                .nth(error.line().saturating_sub(1))
                .and_then(|line| line.get(error.column().saturating_sub(1)..));
            let is_lax = at_fault.is_some_and(|rest| rest.starts_with(['/', '#', '}', ']', '\'']));
            let mend = if is_lax { " JSON has no comments, trailing commas or single quotes." } else { "" };
            malformed(format!("The body is not valid JSON: {error}.{mend}"))
        })?;
        Ok(Self { json: raw.get(), path: String::new() })
    }

    /// The value's JSON text, as the user wrote it.
    pub fn json(&self) -> &'a str {
        self.json
    }

    /// Where the value stands, such as `notification.interests[0]`.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// What kind of value this is.
    pub fn kind(&self) -> Kind {
        match self.json.as_bytes().first() {
            Some(b'{') => Kind::Object,
            Some(b'[') => Kind::Array,
            Some(b'"') => Kind::String,
            Some(b't' | b'f') => Kind::Boolean,
            Some(b'n') => Kind::Null,
            _ => Kind::Number,
        }
    }

    /// A complaint about this value. `problem` goes on from the path: "must be positive".
    pub fn invalid(&self, problem: impl fmt::Display) -> Invalid {
        Invalid::at(&self.path, problem)
    }

    /// A complaint that this value is not `wanted`, such as "a string".
    pub fn expected(&self, wanted: impl fmt::Display) -> Invalid {
        let found = match self.kind() {
            Kind::Null => "null",
            Kind::Boolean => "a boolean",
            Kind::Number => "a number",
            Kind::String => "a string",
            Kind::Array => "an array",
            Kind::Object => "an object",
        };
        self.invalid(format_args!("must be {wanted}, not {found}"))
    }

    /// Reads a string.
    pub fn string(&self) -> Result<String, Invalid> {
        if self.kind() != Kind::String {
            return Err(self.expected("a string"));
        }
        serde_json::from_str(self.json)
            .map_err(|_| self.invalid("holds half of a surrogate pair: write the whole character"))
    }

    /// Reads a string that holds more than white space.
    pub(crate) fn nonempty_string(&self) -> Result<String, Invalid> {
        let text = Some(self.string()?).filter(|text| !text.trim().is_empty());
        text.ok_or_else(|| self.invalid("must not be empty"))
    }

    /// Templates and forms write numbers and booleans as strings, which can mean nothing else.
    fn unquoted(&self) -> &str {
        self.json.trim_matches('"').trim()
    }

    /// Reads `true` or `false`.
    pub fn boolean(&self) -> Result<bool, Invalid> {
        self.unquoted().parse().map_err(|_| self.expected("true or false"))
    }

    /// Reads a finite number.
    pub fn number(&self) -> Result<f64, Invalid> {
        let number: f64 = self.unquoted().parse().map_err(|_| self.expected("a number"))?;
        if number.is_finite() { Ok(number) } else { Err(self.invalid("must be a finite number")) }
    }

    /// Reads a whole number within `range`. `15.0` is one too.
    pub fn integer(&self, range: RangeInclusive<u32>) -> Result<u32, Invalid> {
        let wanted = format!("a whole number from {} to {}", range.start(), range.end());
        let number: f64 = self.unquoted().parse().map_err(|_| self.expected(&wanted))?;
        if number.fract() == 0.0 && (f64::from(*range.start())..=f64::from(*range.end())).contains(&number) {
            Ok(number as u32)
        } else {
            Err(self.invalid(format_args!("must be {wanted}")))
        }
    }

    /// Reads a string that is one of `choices`, in any letter case.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T, Invalid> {
        let text = self.string()?;
        let chosen = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
        chosen.map(|(_, value)| *value).ok_or_else(|| {
            let names: Vec<String> = choices.iter().map(|(name, _)| format!("\"{name}\"")).collect();
            self.invalid(format_args!("must be one of {}", names.join(", ")))
        })
    }

    /// Reads an array of at most `most` items.
    pub fn array(&self, most: usize) -> Result<Vec<Node<'a>>, Invalid> {
        let items: Vec<&'a RawValue> = serde_json::from_str(self.json).map_err(|_| self.expected("an array"))?;
        if items.len() > most {
            let problem = format!("has {} items, and the limit is {most}", items.len());
            return Err(self.invalid(problem).with_code("limit_exceeded"));
        }
        let node =
            |(index, item): (usize, &'a RawValue)| Node { json: item.get(), path: format!("{}[{index}]", self.path) };
        Ok(items.into_iter().enumerate().map(node).collect())
    }

    /// Reads an array like [`Node::array`], and shows an `example` item if the value is no array.
    pub(crate) fn array_like(&self, most: usize, example: &str) -> Result<Vec<Node<'a>>, Invalid> {
        if self.kind() != Kind::Array {
            return Err(self.expected(format_args!("an array like [{example}]")));
        }
        self.array(most)
    }

    /// Whether the value says nothing. Clients generated from IBM Verify's API send unused parts
    /// as zeros and empty strings.
    pub(crate) fn is_blank(&self) -> bool {
        fn blank(value: &Value) -> bool {
            match value {
                Value::Null => true,
                Value::Bool(set) => !set,
                Value::Number(number) => number.as_f64() == Some(0.0),
                Value::String(text) => text.is_empty(),
                Value::Array(items) => items.iter().all(blank),
                Value::Object(members) => members.values().all(blank),
            }
        }
        serde_json::from_str(self.json).is_ok_and(|value| blank(&value))
    }
}
