//! Adds the `deadletter` flag to a redelivered event, leaving every other byte as the publisher sent it.

use std::ops::Range;

use bytes::Bytes;

use super::keys::KeyTrie;
use super::scan::{self, Visitor};
use super::token::skip_space;

/// The event with a top-level `"deadletter":true`: set wherever that key already stands, else added last.
///
/// Bytes that are not a JSON object come back unchanged; publishing never stores such.
pub fn with_dead_letter_flag(event: &[u8]) -> Bytes {
    flagged(event).map_or_else(|| Bytes::copy_from_slice(event), Bytes::from)
}

fn flagged(event: &[u8]) -> Option<Vec<u8>> {
    let mut members = Members::default();
    let end =
        scan::object(str::from_utf8(event).ok()?, skip_space(event, 0), &KeyTrie::default(), &mut members).ok()?;
    let (places, text): (_, &[u8]) = match members.last_end {
        _ if !members.flags.is_empty() => (members.flags, b"true"),
        Some(last_end) => (before(last_end), br#","deadletter":true"#),
        None => (before(end - 1), br#""deadletter":true"#),
    };
    let mut flagged = Vec::with_capacity(event.len() + text.len());
    let mut copied = 0;
    for place in places {
        flagged.extend_from_slice(event.get(copied..place.start)?);
        flagged.extend_from_slice(text);
        copied = place.end;
    }
    flagged.extend_from_slice(event.get(copied..)?);
    Some(flagged)
}

/// A single empty range at offset `at`: replacing it inserts text there.
fn before(at: usize) -> Vec<Range<usize>> {
    std::iter::once(at..at).collect()
}

#[derive(Default)]
struct Members {
    flags: Vec<Range<usize>>,
    last_end: Option<usize>,
}

impl Visitor<'_> for Members {
    fn member(&mut self, name: &str, value: Range<usize>) {
        self.last_end = Some(value.end);
        if name == "deadletter" {
            self.flags.push(value);
        }
    }
}
