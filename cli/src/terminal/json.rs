//! Prints JSON by moving only its white space, so that numbers, escapes and the order of keys stay as they are.

use std::io::{self, IsTerminal};

use anyhow::Result;
use serde::Serialize;

use super::say;
use super::text::push_visibly;

/// Prints a value as JSON. Raw values in it are passed through.
pub fn print(value: &impl Serialize) -> Result<()> {
    say!("{}", for_stdout(&serde_json::to_string(value)?));
    Ok(())
}

/// Indented and harmless for a terminal; untouched for a pipe or a file.
pub fn for_stdout(json: &str) -> String {
    if io::stdout().is_terminal() { indented(json) } else { json.to_owned() }
}

/// On one line, with hidden characters escaped.
pub fn compact(json: &str) -> String {
    lay_out(json, false)
}

/// One member a line, with hidden characters escaped.
pub fn indented(json: &str) -> String {
    lay_out(json, true)
}

fn lay_out(json: &str, indent: bool) -> String {
    // Deeper levels are not indented further: that would square the size of a deeply nested text.
    const DEEPEST: usize = 64;
    let break_line = |text: &mut String, depth: usize| {
        if indent {
            text.push('\n');
            text.push_str(&"  ".repeat(depth.min(DEEPEST)));
        }
    };
    let mut text = String::with_capacity(json.len());
    let mut depth = 0_usize;
    let mut just_opened = false;
    let mut characters = json.chars();
    while let Some(character) = characters.next() {
        if character.is_ascii_whitespace() {
            continue;
        }
        let closes = matches!(character, '}' | ']');
        depth = depth.saturating_sub(usize::from(closes));
        if closes != just_opened {
            break_line(&mut text, depth);
        }
        just_opened = matches!(character, '{' | '[');
        depth += usize::from(just_opened);
        push_visibly(&mut text, character);
        match character {
            '"' => copy_string(&mut characters, &mut text),
            ',' => break_line(&mut text, depth),
            ':' if indent => text.push(' '),
            _ => {}
        }
    }
    text
}

/// Copies up to and including the closing quote.
fn copy_string(characters: &mut impl Iterator<Item = char>, text: &mut String) {
    let mut escaped = false;
    for character in characters {
        push_visibly(text, character);
        if character == '"' && !escaped {
            return;
        }
        escaped = character == '\\' && !escaped;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_escapes_and_key_order_survive() {
        let json = "{ \"z\": 2.50,\r\n \"a\": [1e400, 123456789012345678901234567890], \"s\": \"a, \\\"b\\\\\" }";
        assert_eq!(compact(json), r#"{"z":2.50,"a":[1e400,123456789012345678901234567890],"s":"a, \"b\\"}"#);
    }

    #[test]
    fn empty_containers_stay_on_their_line() {
        assert_eq!(indented(r#"{"a":[],"b":{"c":1}}"#), "{\n  \"a\": [],\n  \"b\": {\n    \"c\": 1\n  }\n}");
    }

    #[test]
    fn hidden_characters_become_escapes_with_the_same_meaning() {
        let json = "\"\u{9b}\u{202e}\"";
        assert_eq!(compact(json), r#""\u009b\u202e""#);
        assert_eq!(serde_json::from_str::<String>(&compact(json)).unwrap(), "\u{9b}\u{202e}");
    }
}
