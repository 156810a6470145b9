//! How much memory interests take once compiled and indexed. It can be a hundred times their JSON.
//!
//! The figures are upper estimates, for the moment at which a matcher is being built. `examples/memory.rs` holds them
//! against what the worst shapes really take.

use foldhash::HashSet;

use super::Interest;

/// With the lookup table that it may be the first to be filed in.
const BYTES_FOR_AN_INTEREST: usize = 512;
const BYTES_FOR_A_CLAUSE: usize = 256;
const BYTES_FOR_A_VALUE: usize = 400;
/// For each of the dot-separated parts of a key.
const BYTES_FOR_A_KEY_PART: usize = 288;
/// Text is held in the clause and in the index, and can grow when it is put in lower case.
const COPIES_OF_TEXT: usize = 4;

/// An upper estimate of the bytes that these interests add to a [`Matcher`](super::Matcher).
///
/// Compiled patterns are not included: they share a fixed budget.
pub fn memory_needed<'a>(interests: impl IntoIterator<Item = &'a Interest>) -> usize {
    let (mut bytes, mut keys) = (0, HashSet::default());
    for interest in interests {
        bytes += BYTES_FOR_AN_INTEREST;
        for clause in &interest.clauses {
            bytes += BYTES_FOR_A_CLAUSE + COPIES_OF_TEXT * clause.key.len();
            bytes += clause.texts().map(|text| BYTES_FOR_A_VALUE + COPIES_OF_TEXT * text.len()).sum::<usize>();
            if keys.insert(&clause.key) {
                bytes += BYTES_FOR_A_KEY_PART * clause.key.split('.').count();
            }
        }
    }
    bytes
}
