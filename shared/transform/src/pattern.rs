//! The regular expressions of `matches`, with a price for each byte that they search.

use regex_lite::{Regex, RegexBuilder};

use crate::budget::Budget;
use crate::error::Result;

/// The sizes, in bytes, that a compiled pattern is tried against.
const SIZE_LIMITS: [usize; 5] = [1 << 10, 2 << 10, 4 << 10, 8 << 10, 16 << 10];
/// A search may visit the whole compiled pattern for each byte of text.
const PATTERN_BYTES_PER_STEP: usize = 128;

#[derive(Debug)]
pub(crate) struct Pattern {
    regex: Regex,
    steps_per_byte: usize,
}

impl Pattern {
    pub fn compile(pattern: &str) -> std::result::Result<Self, String> {
        let mut problem = String::new();
        // The engine does not tell a pattern's size, only whether it is within a limit.
        for limit in SIZE_LIMITS {
            match RegexBuilder::new(pattern).size_limit(limit).nest_limit(16).build() {
                Ok(regex) => return Ok(Self { regex, steps_per_byte: limit / PATTERN_BYTES_PER_STEP }),
                Err(error) => problem = format!("the pattern cannot be used: {error}"),
            }
        }
        Err(problem)
    }

    pub fn is_match(&self, text: &str, budget: &Budget) -> Result<bool> {
        budget.spend((text.len() + 1) * self.steps_per_byte)?;
        Ok(self.regex.is_match(text))
    }
}
