//! Wildcards and regular expressions. Both run on the `regex` crate, so time is linear in the text.

use std::sync::OnceLock;

use regex::{Regex, RegexBuilder};

/// The most characters in one pattern.
const MAX_LENGTH: usize = 1000;
/// The most memory for one compiled pattern. `\w` alone takes about 50 KB, as it covers every script.
const MAX_SIZE: usize = 1 << 20;
/// The crate does not tell a pattern's size, so it is taken as the first of these limits that it fits.
const SIZES: [usize; 5] = [MAX_SIZE >> 8, MAX_SIZE >> 6, MAX_SIZE >> 4, MAX_SIZE >> 2, MAX_SIZE];
/// What each pattern may remember to run faster. The crate's default is 2 MiB.
const CACHE_SIZE: usize = 256 << 10;

/// A pattern, compiled when first used: a cold start does not pay for those that no event reaches.
#[derive(Debug)]
pub(super) struct Pattern {
    expression: String,
    written_length: usize,
    ignore_case: bool,
    compiled: OnceLock<Option<Regex>>,
}

impl Pattern {
    /// A regular expression, which may match anywhere.
    pub(super) fn regex(text: &str, ignore_case: bool) -> Self {
        let written_length = text.chars().count();
        Self { expression: text.to_owned(), written_length, ignore_case, compiled: OnceLock::new() }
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

    /// A pattern that [`Self::check`] refuses matches nothing.
    pub(super) fn matches(&self, text: &str) -> bool {
        self.compiled.get_or_init(|| self.compile(MAX_SIZE).ok()).as_ref().is_some_and(|regex| regex.is_match(text))
    }

    /// A bound on the compiled size, or what is wrong with the pattern.
    pub(super) fn check(&self) -> Result<usize, String> {
        if self.written_length > MAX_LENGTH {
            return Err(format!("is longer than the limit of {MAX_LENGTH} characters a pattern: split it into values"));
        }
        for size in SIZES {
            match self.compile(size) {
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

    fn compile(&self, size: usize) -> Result<Regex, regex::Error> {
        RegexBuilder::new(&self.expression)
            .case_insensitive(self.ignore_case)
            .size_limit(size)
            .dfa_size_limit(CACHE_SIZE)
            .build()
    }
}
