//! The events API's filters, which read keys as clauses do.

use std::borrow::Cow;

use foldhash::HashSet;

use super::keys::{KeyId, KeyTrie};
use super::scan::{self, Visitor};
use super::token::skip_space;

/// Passes events that have one of some values at a key.
#[derive(Debug)]
pub struct ValueFilter {
    keys: KeyTrie,
    values: HashSet<String>,
}

impl ValueFilter {
    /// A filter that acts as an `include` clause with `values` does.
    pub fn new(key: &str, values: &[String]) -> Self {
        let mut keys = KeyTrie::default();
        keys.insert(key);
        Self { keys, values: values.iter().cloned().collect() }
    }

    /// Whether `event` is a JSON object with one of the values at the key.
    pub fn passes(&self, event: &[u8]) -> bool {
        let mut search = Search { values: &self.values, found: false };
        str::from_utf8(event)
            .is_ok_and(|text| scan::object(text, skip_space(event, 0), &self.keys, &mut search).is_ok())
            && search.found
    }
}

struct Search<'a> {
    values: &'a HashSet<String>,
    found: bool,
}

impl Visitor<'_> for Search<'_> {
    fn value(&mut self, _key: KeyId, text: Cow<'_, str>) {
        self.found |= self.values.contains(text.as_ref());
    }
}
