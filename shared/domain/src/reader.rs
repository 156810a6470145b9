//! Reads users' JSON field by field, so that every complaint names the field and the mend.
//!
//! A complaint never repeats a value, which may be a secret. `null` reads as an absent field.

use std::fmt;
use std::ops::RangeInclusive;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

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

    /// Reads an object's members in order, whatever their names. Null members are kept.
    pub fn members(&self) -> Result<Vec<(String, Node<'a>)>, Invalid> {
        if self.kind() != Kind::Object {
            return Err(self.expected("an object"));
        }
        let Members(members) = serde_json::from_str(self.json)
            .map_err(|_| self.invalid("has a field name with half of a surrogate pair: write the whole character"))?;
        let mut seen = std::collections::HashSet::new();
        if let Some((name, _)) = members.iter().find(|(name, _)| !seen.insert(name.as_str())) {
            return Err(Invalid::at(&join(&self.path, name), "is given twice: keep one"));
        }
        let member = |(name, value): (String, &'a RawValue)| {
            let node = Node { json: value.get(), path: join(&self.path, &name) };
            (name, node)
        };
        Ok(members.into_iter().map(member).collect())
    }

    /// Reads an object whose fields are all among `known`.
    pub fn object(&self, known: &[&str]) -> Result<Fields<'a>, Invalid> {
        let members = self.members()?;
        if let Some((name, node)) = members.iter().find(|(name, _)| !known.contains(&name.as_str())) {
            let mend = match nearest(name, known) {
                Some(nearest) => format!("the nearest name is \"{nearest}\""),
                None => "remove it".into(),
            };
            return Err(node.invalid(format_args!("is not a known field: {mend}")).with_code("unknown_field"));
        }
        Ok(Fields { path: self.path.clone(), members })
    }
}

/// The fields of one object.
pub struct Fields<'a> {
    path: String,
    members: Vec<(String, Node<'a>)>,
}

impl<'a> Fields<'a> {
    /// The field, unless it is missing or null.
    pub fn get(&self, name: &str) -> Option<&Node<'a>> {
        self.members.iter().find(|(key, node)| key == name && node.kind() != Kind::Null).map(|(_, node)| node)
    }

    /// The field, which must be there.
    pub fn require(&self, name: &str) -> Result<&Node<'a>, Invalid> {
        self.get(name).ok_or_else(|| self.invalid(name, "is required").with_code("missing_field"))
    }

    /// The field read by `read`, if it is there.
    pub fn optional<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Node<'a>) -> Result<T, Invalid>,
    ) -> Result<Option<T>, Invalid> {
        self.get(name).map(read).transpose()
    }

    /// A complaint about the field `name`, whether or not it is there.
    pub fn invalid(&self, name: &str, problem: impl fmt::Display) -> Invalid {
        Invalid::at(&join(&self.path, name), problem)
    }
}

/// The name among `known` that `name` is most like.
pub fn nearest<'k>(name: &str, known: &[&'k str]) -> Option<&'k str> {
    let name: String = name.chars().take(64).flat_map(char::to_lowercase).collect();
    let likeness = |candidate: &str| strsim::jaro_winkler(&name, &candidate.to_lowercase());
    known.iter().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// A user's field name is shortened and escaped, since the path ends up in messages.
fn join(path: &str, name: &str) -> String {
    let name: String = name.chars().take(64).flat_map(char::escape_debug).collect();
    let name = if name.is_empty() { "\"\"".into() } else { name };
    if path.is_empty() { name } else { format!("{path}.{name}") }
}

/// An object's members with their order and repeats, which a map would lose.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn complaint(json: &str) -> String {
        let read = || {
            let root = Node::parse(json)?.object(&["items"])?;
            for item in root.require("items")?.array(2)? {
                item.object(&["timeoutSeconds", "name"])?.optional("timeoutSeconds", |node| node.integer(1..=30))?;
            }
            Ok::<_, Invalid>(())
        };
        read().unwrap_err().description
    }

    #[test]
    fn complaints_name_the_place_and_the_mend() {
        assert_eq!(
            complaint(r#"{"items":[{},{"timeout":1}]}"#),
            r#"items[1].timeout is not a known field: the nearest name is "timeoutSeconds"."#
        );
        assert_eq!(
            complaint(r#"{"items":[{"timeoutSeconds":31}]}"#),
            "items[0].timeoutSeconds must be a whole number from 1 to 30."
        );
        assert_eq!(complaint(r#"{"items":null}"#), "items is required.");
        assert_eq!(complaint(r#"{"items":[],"items":[]}"#), "items is given twice: keep one.");
        assert_eq!(complaint(r#"{"items":[1,2,3]}"#), "items has 3 items, and the limit is 2.");
        assert!(complaint("{\n\"items\": ]").contains("line 2 column 10"));
    }

    #[test]
    fn numbers_and_booleans_may_be_quoted() {
        assert_eq!(Node::parse(r#"" 10""#).unwrap().integer(1..=30), Ok(10));
        assert_eq!(Node::parse(r#""false""#).unwrap().boolean(), Ok(false));
        assert!(Node::parse(r#""NaN""#).unwrap().number().is_err());
        assert!(Node::parse(r#""yes""#).unwrap().boolean().is_err());
    }

    #[test]
    fn comments_and_trailing_commas_are_called_by_name() {
        for lax in ["{\"items\": [],\n}", "{\n  // note\n}"] {
            assert!(complaint(lax).contains("no comments, trailing commas"), "{lax}");
        }
    }

    #[test]
    fn a_complaint_never_repeats_a_value() {
        assert!(!complaint(r#"{"items":"hunter2"}"#).contains("hunter2"));
    }
}
