//! Reads the type of an event that is at hand only as bytes.

use std::borrow::Cow;
use std::ops::Range;

use super::TYPE_KEY;
use super::keys::KeyTrie;
use super::scan::{self, Visitor};
use super::token::{scalar_text, skip_space};

/// The last top-level `event_type`, if it is a string, number or boolean.
pub(crate) fn type_of(event: &[u8]) -> Option<Cow<'_, str>> {
    let text = str::from_utf8(event).ok()?;
    let mut found = TypePlace(None);
    scan::object(text, skip_space(event, 0), &KeyTrie::default(), &mut found).ok()?;
    scalar_text(text.get(found.0?)?)
}

struct TypePlace(Option<Range<usize>>);

impl Visitor<'_> for TypePlace {
    fn member(&mut self, name: &str, value: Range<usize>) {
        if name == TYPE_KEY {
            self.0 = Some(value);
        }
    }
}
