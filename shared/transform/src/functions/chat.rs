//! Keeps an event's text from acting as a mention, a link or markup in a chat message.

use super::{Call, Function, function};
use crate::error::Result;
use crate::value::Value;

/// A zero-width space. It breaks up what has no escape, and is not seen.
const BREAK: char = '\u{200b}';

pub(super) const ALL: &[Function] = &[
    function("escapeSlack", 1..=1, "escapeSlack(text)", |call| escape(call, escape_for_slack)),
    function("escapeMarkdown", 1..=1, "escapeMarkdown(text)", |call| escape(call, escape_for_markdown)),
];

/// `write` is given each character, with the text before it.
fn escape<'a>(call: &Call<'a, '_>, write: fn(&mut String, &str, char)) -> Result<Value<'a>> {
    let text = call.as_text()?.text;
    call.budget.spend(text.len() / 2)?;
    let mut escaped = String::with_capacity(text.len());
    for (offset, character) in text.char_indices() {
        let before = &text[..offset];
        if completes_a_link(before, character) {
            escaped.push(BREAK);
        }
        write(&mut escaped, before, character);
    }
    call.computed(&escaped)
}

/// Chat programs make a link of a bare `https://...` or `www....`.
fn completes_a_link(before: &str, character: char) -> bool {
    match character {
        '/' => before.ends_with(':'),
        '.' => before.as_bytes().last_chunk::<3>().is_some_and(|last| last.eq_ignore_ascii_case(b"www")),
        _ => false,
    }
}

fn escape_for_slack(escaped: &mut String, before: &str, character: char) {
    let starts_a_word = !before.ends_with(|last: char| last.is_ascii_alphanumeric());
    match character {
        '&' => escaped.push_str("&amp;"),
        '<' => escaped.push_str("&lt;"),
        '>' => escaped.push_str("&gt;"),
        // Slack has no escape for these. Inside a word, as in an address, they mean nothing.
        '@' | '#' | '*' | '_' | '~' | '`' if starts_a_word => escaped.extend([BREAK, character, BREAK]),
        _ => escaped.push(character),
    }
}

fn escape_for_markdown(escaped: &mut String, before: &str, character: char) {
    let is_markup = match character {
        '\\' | '*' | '_' | '~' | '`' | '[' | ']' | '(' | ')' | '<' | '>' | '&' | '|' => true,
        // These begin a list or a heading, but only at the start of a line.
        '-' | '+' | '#' | '=' => starts_a_line(before),
        '.' => {
            before.ends_with(|last: char| last.is_ascii_digit())
                && starts_a_line(before.trim_end_matches(char::is_numeric))
        }
        _ => false,
    };
    if is_markup {
        escaped.push('\\');
    }
    // An Adaptive Card evaluates `{{DATE(...)}}`, whatever markdown says.
    if character == '{' && before.ends_with('{') {
        escaped.push(BREAK);
    }
    escaped.push(character);
}

fn starts_a_line(before: &str) -> bool {
    let before = before.trim_end_matches([' ', '\t']);
    before.is_empty() || before.ends_with(['\n', '\r'])
}
