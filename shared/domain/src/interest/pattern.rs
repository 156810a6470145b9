//! Wildcards and regular expressions. Both run on the `regex` crate's engine, so time is linear in the text.
//!
//! Compiled patterns are large, so a text that lacks the pattern's longest literal is turned away before anything is
//! compiled.

use std::sync::OnceLock;

use regex::RegexBuilder;
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Hir, HirKind};

use super::program::Slot;

/// The most characters in one pattern.
const MAX_LENGTH: usize = 1000;
/// The most memory for one pattern, compiled for every script.
const MAX_SIZE: usize = 1 << 20;
/// The crate does not tell a pattern's size, so it is taken as the first of these limits that it fits.
const SIZES: [usize; 5] = [MAX_SIZE >> 8, MAX_SIZE >> 6, MAX_SIZE >> 4, MAX_SIZE >> 2, MAX_SIZE];
/// The most memory for all compiled patterns in a process.
const BUDGET: usize = 64 << 20;

/// A pattern, compiled when first used: a cold start does not pay for those that no event reaches.
#[derive(Debug, Default)]
pub(super) struct Pattern {
    expression: String,
    written_length: usize,
    ignore_case: bool,
    /// Text that every match holds. It may be empty.
    required: OnceLock<Box<str>>,
    compiled: Slot,
}

impl Pattern {
    /// A regular expression, which may match anywhere.
    pub(super) fn regex(text: &str, ignore_case: bool) -> Self {
        let written_length = text.chars().count();
        Self { expression: text.to_owned(), written_length, ignore_case, ..Self::default() }
    }

    /// A wildcard over the whole text. A backslash escapes only `*`, `?` and itself, so `CORP\a*` reads as it looks.
    pub(super) fn wildcard(text: &str, ignore_case: bool) -> Self {
        let mut expression = String::from("(?s)^");
        let mut characters = text.chars().peekable();
        while let Some(character) = characters.next() {
            let literal = match character {
                '*' | '?' => {
                    expression.push_str(if character == '*' { ".*" } else { "." });
                    continue;
                }
                '\\' => characters.next_if(|next| matches!(next, '*' | '?' | '\\')).unwrap_or('\\'),
                other => other,
            };
            expression.push_str(&regex::escape(literal.encode_utf8(&mut [0; 4])));
        }
        expression.push('$');
        Self { expression, ..Self::regex(text, ignore_case) }
    }

    /// A pattern that cannot be compiled matches nothing.
    pub(super) fn matches(&self, text: &str) -> bool {
        let required = self.required.get_or_init(|| self.parse().as_ref().map_or("", longest_literal).into());
        text.contains(&**required) && self.compiled.matches(text, BUDGET, || self.parse())
    }

    /// A bound on the compiled size, or what is wrong with the pattern.
    pub(super) fn check(&self) -> Result<usize, String> {
        if self.written_length > MAX_LENGTH {
            return Err(format!("is longer than the limit of {MAX_LENGTH} characters a pattern: split it into values"));
        }
        for size in SIZES {
            match RegexBuilder::new(&self.expression).case_insensitive(self.ignore_case).size_limit(size).build() {
                Ok(_) => return Ok(size),
                Err(regex::Error::CompiledTooBig(_)) => {}
                Err(error) => {
                    // The lines before the last repeat the pattern.
                    let error = error.to_string();
                    let reason = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
                    return Err(format!("is not a valid regular expression: {reason}"));
                }
            }
        }
        Err(format!(
            "compiles to more than the limit of {} MiB a pattern: use smaller repeat counts, and [0-9A-Za-z_] for \\w",
            MAX_SIZE >> 20
        ))
    }

    fn parse(&self) -> Option<Hir> {
        ParserBuilder::new().case_insensitive(self.ignore_case).build().parse(&self.expression).ok()
    }
}

/// The longest literal that is part of every match. The parser's limit on nesting bounds the recursion.
fn longest_literal(pattern: &Hir) -> &str {
    match pattern.kind() {
        HirKind::Literal(literal) => str::from_utf8(&literal.0).unwrap_or_default(),
        HirKind::Capture(group) => longest_literal(&group.sub),
        HirKind::Concat(parts) => parts.iter().map(longest_literal).max_by_key(|text| text.len()).unwrap_or_default(),
        _ => "",
    }
}
