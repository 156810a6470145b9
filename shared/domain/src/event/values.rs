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
        let (_, from_key) = split_while(&self.0, |value| value.key < key);
        split_while(from_key, |value| value.key == key).0
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Value<'a>> {
        self.0.iter()
    }
}

/// Splits off the leading items that pass `test`. No later item may pass it.
fn split_while<T>(items: &[T], test: impl Fn(&T) -> bool) -> (&[T], &[T]) {
    // Most events give a handful of values, and walking those is quicker than bisecting.
    let count = if items.len() <= 16 {
        items.iter().take_while(|item| test(item)).count()
    } else {
        items.partition_point(test)
    };
    items.split_at(count)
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
