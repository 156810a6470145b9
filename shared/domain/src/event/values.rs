//! The values that a scan found at the wanted keys.

use std::borrow::Cow;

use super::keys::{KeyId, KeyTrie};

/// A string, number or boolean of an event, as the text that clauses compare.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Value<'a> {
    pub key: KeyId,
    pub text: Cow<'a, str>,
}

/// An event's values, sorted by key and then by text, each once.
#[derive(Debug)]
pub(crate) struct Values<'a>(Vec<Value<'a>>);

impl<'a> Values<'a> {
    pub(super) fn new(mut values: Vec<Value<'a>>) -> Self {
        values.sort_unstable();
        values.dedup();
        Self(values)
    }

    /// The values at one key.
    pub(crate) fn at(&self, key: KeyId) -> &[Value<'a>] {
        let (_, from_key) = self.0.split_at(self.0.partition_point(|value| value.key < key));
        from_key.split_at(from_key.partition_point(|value| value.key == key)).0
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Value<'a>> {
        self.0.iter()
    }
}

/// The keys to read from events: always `event_type`, and those that clauses name.
#[derive(Debug)]
pub(crate) struct Wanted {
    pub trie: KeyTrie,
    pub event_type: KeyId,
}

impl Default for Wanted {
    fn default() -> Self {
        let mut trie = KeyTrie::default();
        let event_type = trie.insert(super::TYPE_KEY);
        Self { trie, event_type }
    }
}
