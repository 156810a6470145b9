//! Interests: which events a webhook wants.
//!
//! They are checked by [`read_list`] when saved, turned into [`Compiled`] for each webhook, and indexed together
//! in a [`Matcher`].

mod alphabet;
mod comparison;
mod compiled;
mod decimal;
mod explain;
mod index;
mod literal;
mod matcher;
mod memory;
mod pattern;
mod program;
mod read;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::compiled::Compiled;
pub use self::explain::{ClauseResult, Explanation, InterestResult, explain};
pub use self::literal::Literal;
pub use self::matcher::Matcher;
pub use self::memory::memory_needed;
pub use self::read::{MAX_CLAUSES, MAX_INTERESTS, read_list};
use crate::event::{RESERVED_PREFIX, TYPE_KEY};

/// One kind of event that a webhook wants. It matches if all its clauses pass.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(example = json!({"name": "Logins", "clauses": [{"key": "event_type", "value": "authentication"}]}))]
pub struct Interest {
    /// What explanations call it.
    #[serde(default)]
    pub name: String,
    /// A note for people.
    #[serde(default)]
    pub description: String,
    /// With none, every event matches.
    #[schema(max_items = 50)]
    pub clauses: Vec<Clause>,
}

/// A condition on the values at one key. It has `value` or `values`, or with `exists` neither.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Clause {
    /// A path joined with dots, such as `data.result`. Arrays are looked through.
    #[schema(min_length = 1)]
    pub key: String,
    /// What to compare with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value: Option<Literal>,
    /// Several things to compare with, of which any may match.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(min_items = 1)]
    pub values: Option<Vec<Literal>>,
    /// Whether a match passes the clause or fails it.
    #[serde(default)]
    pub operation: Operation,
    /// How to compare.
    #[serde(rename = "match", default, skip_serializing_if = "is_default")]
    pub operator: Operator,
    /// Compares text without regard to letter case.
    #[serde(default, skip_serializing_if = "is_default")]
    pub ignore_case: bool,
}

impl Interest {
    /// Whether it can match one of Tidings' own events, which it must name by type.
    pub fn wants_own_events(&self) -> bool {
        let is_own_type = |text| comparison::fold(text, true).starts_with(RESERVED_PREFIX);
        self.clauses.iter().any(|clause| clause.names_type() && clause.texts().any(is_own_type))
    }
}

impl Clause {
    /// Whether it passes only the event types that it spells out.
    fn names_type(&self) -> bool {
        self.key == TYPE_KEY && self.operation == Operation::Include && self.operator == Operator::Equals
    }

    /// The text of `value`, or of each of `values`.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.value.iter().chain(self.values.iter().flatten()).map(Literal::text)
    }
}

/// What a matching value means for its clause.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ClauseOperation)]
pub enum Operation {
    /// The clause passes if some value matches.
    #[default]
    Include,
    /// The clause passes if no value matches.
    Exclude,
}

/// How an event's value is compared with a clause's.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Operator {
    /// The whole text is the same.
    #[default]
    Equals,
    /// The text starts with it.
    Prefix,
    /// The text ends with it.
    Suffix,
    /// The text holds it.
    Contains,
    /// The whole text fits a pattern in which `*` is any run of characters and `?` is one.
    Wildcard,
    /// A regular expression matches somewhere in the text.
    Regex,
    /// The text is an IP address in this network.
    Cidr,
    /// The text is a greater number.
    Gt,
    /// The text is a greater or equal number.
    Gte,
    /// The text is a smaller number.
    Lt,
    /// The text is a smaller or equal number.
    Lte,
    /// There is a string, number or boolean at the key.
    Exists,
}

impl Operator {
    /// Every operator, under the name that `match` takes.
    pub const ALL: [(&'static str, Self); 12] = [
        ("equals", Self::Equals),
        ("prefix", Self::Prefix),
        ("suffix", Self::Suffix),
        ("contains", Self::Contains),
        ("wildcard", Self::Wildcard),
        ("regex", Self::Regex),
        ("cidr", Self::Cidr),
        ("gt", Self::Gt),
        ("gte", Self::Gte),
        ("lt", Self::Lt),
        ("lte", Self::Lte),
        ("exists", Self::Exists),
    ];

    /// Whether letter case can matter to it.
    pub fn compares_text(self) -> bool {
        matches!(self, Self::Equals | Self::Prefix | Self::Suffix | Self::Contains | Self::Wildcard | Self::Regex)
    }
}

/// Added fields are left out at their defaults, so that a plain clause reads back in IBM Verify's shape.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
