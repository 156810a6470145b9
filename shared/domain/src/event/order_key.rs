//! The value by which `delivery.orderBy` ties events together.

use std::borrow::Cow;
use std::fmt;

use ring::digest::{Context, SHA256};

use super::keys::{KeyId, KeyTrie};
use super::scan::{self, Visitor};
use super::token::skip_space;

/// Stands for one value at one key. It is a hash, so it is short and shows nothing of the event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OrderKey(u128);

/// Reads events' values at a key, as a clause does.
#[derive(Debug)]
pub struct OrderBy {
    key: String,
    trie: KeyTrie,
}

impl OrderBy {
    pub fn new(key: &str) -> Self {
        let mut trie = KeyTrie::default();
        trie.insert(key);
        Self { key: key.into(), trie }
    }

    /// Several values, as in an array, count together as one. So do none.
    pub fn key_of(&self, event: &[u8]) -> OrderKey {
        let mut found = Found::default();
        if let Ok(text) = str::from_utf8(event) {
            // An event was checked when it was published, so the scan cannot fail.
            let _ = scan::object(text, skip_space(event, 0), &self.trie, &mut found);
        }
        found.values.sort_unstable();
        found.values.dedup();
        // The hash is part of the stored format.
        let mut hash = Context::new(&SHA256);
        for text in [&self.key].into_iter().chain(&found.values) {
            hash.update(&(text.len() as u64).to_be_bytes());
            hash.update(text.as_bytes());
        }
        OrderKey(hash.finish().as_ref().first_chunk().map_or(0, |bytes| u128::from_be_bytes(*bytes)))
    }
}

impl OrderKey {
    /// Reads what `Display` writes.
    pub fn parse(text: &str) -> Option<Self> {
        u128::from_str_radix(text, 16).ok().map(Self)
    }
}

impl fmt::Display for OrderKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:032x}", self.0)
    }
}

#[derive(Default)]
struct Found {
    values: Vec<String>,
}

impl Visitor<'_> for Found {
    fn value(&mut self, _key: KeyId, text: Cow<'_, str>) {
        self.values.push(text.into_owned());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(event: &str) -> OrderKey {
        OrderBy::new("data.user").key_of(event.as_bytes())
    }

    #[test]
    fn events_share_a_key_when_a_clause_would_see_the_same_values() {
        for (first, second) in [
            (r#"{"data": {"user": "a"}}"#, r#"{"x": 1, "data.user": "\u0061"}"#),
            (r#"{"data": {"user": 7}}"#, r#"{"data": {"user": "7"}}"#),
            (r#"{"data": {"user": ["a", "b"]}}"#, r#"{"data": [{"user": "b"}, {"user": "a"}]}"#),
            ("{}", r#"{"data": {"user": null}}"#),
        ] {
            assert_eq!(key(first), key(second), "{first} {second}");
        }
    }

    #[test]
    fn different_values_give_different_keys() {
        let values = ["null", r#""""#, r#""ab""#, r#"["a", "b"]"#, r#""A""#, r#""a""#];
        let keys: std::collections::BTreeSet<_> = values.map(|it| key(&format!(r#"{{"data.user": {it}}}"#))).into();
        assert_eq!(keys.len(), values.len());
        assert!(keys.iter().all(|key| OrderKey::parse(&key.to_string()) == Some(*key)));
    }
}
