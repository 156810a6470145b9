//! One webhook's interests, ready to run.

use std::sync::Arc;

use super::comparison::Comparison;
use super::{Clause, Interest, Operation};
use crate::event::Value;

/// One webhook's interests with their values parsed. Keep it while the webhook is unchanged: matchers share it.
#[derive(Debug)]
pub struct Compiled {
    pub(super) interests: Vec<CompiledInterest>,
}

impl Compiled {
    /// Compiles interests that [`read_list`](super::read_list) accepted. A value it would refuse matches nothing.
    pub fn new(interests: &[Interest]) -> Self {
        Self { interests: interests.iter().map(CompiledInterest::new).collect() }
    }
}

#[derive(Debug)]
pub(super) struct CompiledInterest {
    pub clauses: Vec<Arc<CompiledClause>>,
    /// Whether a clause lists the exact event types that it wants. Only such an interest can match Tidings' own events.
    pub names_type: bool,
}

impl CompiledInterest {
    pub(super) fn new(interest: &Interest) -> Self {
        Self {
            clauses: interest.clauses.iter().map(CompiledClause::new).map(Arc::new).collect(),
            names_type: interest.clauses.iter().any(Clause::names_type),
        }
    }
}

#[derive(Debug)]
pub(super) struct CompiledClause {
    pub key: String,
    pub include: bool,
    pub comparison: Comparison,
}

impl CompiledClause {
    fn new(clause: &Clause) -> Self {
        let include = clause.operation == Operation::Include;
        Self { key: clause.key.clone(), include, comparison: Comparison::new(clause) }
    }

    /// Whether the clause passes an event that has these values at its key.
    pub(super) fn passes(&self, values: &[Value<'_>]) -> bool {
        values.iter().any(|value| self.comparison.matches(&value.text)) == self.include
    }
}
