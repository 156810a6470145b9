//! Shows, clause by clause, why an event matches or does not.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Interest;
use super::compiled::CompiledInterest;
use crate::clock::Clock;
use crate::event::{EventError, Scanned, Wanted};

/// Thousands of clauses may name one long array, so what each shows is cut to keep the answer small.
const MOST_VALUES: usize = 20;
const MOST_VALUE_BYTES: usize = 256;
const MOST_BYTES_IN_ALL: usize = 256 << 10;

const RESERVED_NOTE: &str = "Tidings' own events match only an interest with an include clause that equals their type.";

/// What some interests make of one event.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Explanation {
    /// Whether any interest matches.
    pub matched: bool,
    /// The name of the first interest that matches.
    #[schema(required)]
    pub interest: Option<String>,
    /// Every interest, in order.
    pub interests: Vec<InterestResult>,
    /// A rule that applies to this event beyond the clauses.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

/// What one interest makes of an event.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct InterestResult {
    /// The interest's name.
    pub name: String,
    /// Whether it matches.
    pub matched: bool,
    /// Every clause, in order, even after one has failed.
    pub clauses: Vec<ClauseResult>,
}

/// What one clause makes of an event.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ClauseResult {
    /// The clause's key.
    pub key: String,
    /// Whether the event has a string, number or boolean at the key.
    pub found: bool,
    /// Whether the clause passes.
    pub passed: bool,
    /// The first 20 distinct values at the key as the text that is compared, sorted. A long one is cut and ends in `…`.
    pub values: Vec<String>,
}

/// Tries `interests` on one event, as if it were published now. Its type may be one of Tidings' own.
pub fn explain(event: &[u8], interests: &[Interest]) -> Result<Explanation, EventError> {
    let mut wanted = Wanted::default();
    let keys: Vec<Vec<_>> = interests
        .iter()
        .map(|interest| interest.clauses.iter().map(|clause| wanted.trie.insert(&clause.key)).collect())
        .collect();
    let event = Scanned::alone(event, Clock::system().now(), &wanted)?;

    let mut room = MOST_BYTES_IN_ALL;
    let mut results = Vec::new();
    for (interest, keys) in interests.iter().zip(keys) {
        let compiled = CompiledInterest::new(interest);
        let mut clauses = Vec::new();
        for (clause, key) in compiled.clauses.iter().zip(keys) {
            let values = event.values.at(key);
            clauses.push(ClauseResult {
                key: clause.key.clone(),
                found: !values.is_empty(),
                passed: clause.passes(values),
                values: values.iter().take(MOST_VALUES).map_while(|value| show(&value.text, &mut room)).collect(),
            });
        }
        let matched = (compiled.names_type || !event.reserved) && clauses.iter().all(|clause| clause.passed);
        results.push(InterestResult { name: interest.name.clone(), matched, clauses });
    }
    let first = results.iter().find(|result| result.matched).map(|result| result.name.clone());
    let note = event.reserved.then(|| RESERVED_NOTE.to_owned());
    Ok(Explanation { matched: first.is_some(), interest: first, interests: results, note })
}

/// The value as it is shown, if there is still `room` for it.
fn show(text: &str, room: &mut usize) -> Option<String> {
    let (start, rest) = text.split_at(text.floor_char_boundary(MOST_VALUE_BYTES));
    *room = room.checked_sub(start.len() + 1)?;
    Some(if rest.is_empty() { start.to_owned() } else { format!("{start}…") })
}
