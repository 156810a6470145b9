//! Reads a JSON object's fields, refusing unknown and repeated ones.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{Invalid, Kind, Node};

/// The Jaro-Winkler similarity from which one name is taken for a misspelling of another.
const CLOSE: f64 = 0.82;
/// A name is also close to one that holds it, as `secret` is to `client_secret`, if it is this long.
const SHORTEST_PART: usize = 4;

impl<'a> Node<'a> {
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
        self.object_ignoring(known, |_| false)
    }

    /// Like [`Node::object`], but drops the fields whose names are ignored.
    pub(crate) fn object_ignoring(
        &self,
        known: &[&str],
        is_ignored: impl Fn(&str) -> bool,
    ) -> Result<Fields<'a>, Invalid> {
        let mut members = self.members()?;
        members.retain(|(name, _)| !is_ignored(name));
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
        self.get(name).ok_or_else(|| self.missing(name))
    }

    /// The field, unless it is missing or [blank](Node::is_blank).
    pub(crate) fn filled(&self, name: &str) -> Option<&Node<'a>> {
        self.get(name).filter(|node| !node.is_blank())
    }

    /// The complaint that the field `name` is required.
    pub(crate) fn missing(&self, name: &str) -> Invalid {
        self.invalid(name, "is required").with_code("missing_field")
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

/// The name among `known` that `name` is most like, if any is close enough to have been meant.
pub fn nearest<'k>(name: &str, known: &[&'k str]) -> Option<&'k str> {
    let plain = |name: &str| name.chars().take(64).collect::<String>().to_lowercase().replace(['_', '-'], "");
    let name = plain(name);
    let likeness = |candidate: &str| {
        let candidate = plain(candidate);
        let is_part = |part: &str, whole: &str| part.len() >= SHORTEST_PART && whole.contains(part);
        let floor = if is_part(&name, &candidate) || is_part(&candidate, &name) { CLOSE } else { 0.0 };
        strsim::jaro_winkler(&name, &candidate).max(floor)
    };
    let scored = known.iter().map(|candidate| (*candidate, likeness(candidate)));
    let best = scored.filter(|(_, likeness)| *likeness >= CLOSE).max_by(|(_, a), (_, b)| a.total_cmp(b));
    best.map(|(candidate, _)| candidate)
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
