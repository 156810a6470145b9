//! Other people's text, made harmless for a terminal.

use std::fmt;

use indicatif::HumanCount;
use serde::{Deserialize, Serialize};

/// A string from the server or from a file. Displaying it escapes whatever a terminal would obey.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(transparent)]
pub struct Text(String);

impl Text {
    /// The characters as they came, for requests and comparisons.
    pub fn raw(&self) -> &str {
        &self.0
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        Self(text.to_owned())
    }
}

impl fmt::Display for Text {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&safe(&self.0))
    }
}

/// Control characters (C0, DEL and C1), line separators, and the marks that reorder or hide in text.
pub(super) fn is_hidden(character: char) -> bool {
    character.is_control()
        || matches!(
            character,
            '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}'
        )
}

/// Appends a character, as JSON would escape it if it is a hidden one.
pub(super) fn push_visibly(text: &mut String, character: char) {
    match character {
        '\n' => text.push_str("\\n"),
        '\r' => text.push_str("\\r"),
        '\t' => text.push_str("\\t"),
        hidden if is_hidden(hidden) => text.push_str(&format!("\\u{:04x}", u32::from(hidden))),
        plain => text.push(plain),
    }
}

/// The text on one line, with its hidden characters escaped.
pub fn safe(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    text.chars().for_each(|character| push_visibly(&mut escaped, character));
    escaped
}

/// [`safe`], and cut to a number of columns.
pub fn shortened(text: &str, width: usize) -> String {
    console::truncate_str(&safe(text), width, "…").into_owned()
}

/// The text as one word of a command that we suggest, so that pasting the command runs nothing else.
pub fn shell_word(text: &str) -> String {
    let is_plain = |character: char| character.is_ascii_alphanumeric() || "-_./:@+,=".contains(character);
    if !text.is_empty() && text.chars().all(is_plain) {
        text.to_owned()
    } else {
        format!("'{}'", safe(text).replace('\'', r"'\''"))
    }
}

/// "1 event", "1,200 events".
pub fn counted(count: u64, noun: &str) -> String {
    match (count, noun.strip_suffix("ry")) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{} {stem}ries", HumanCount(count)),
        (_, None) => format!("{} {noun}s", HumanCount(count)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escape_sequences_c1_controls_and_bidi_marks_are_spelled_out() {
        let text = Text::from("a\u{1b}[2J\u{9b}b\u{202e}c\u{2066}\r\n\u{7f}");
        assert_eq!(text.to_string(), r"a\u001b[2J\u009bb\u202ec\u2066\r\n\u007f");
    }

    #[test]
    fn other_scripts_and_joined_emoji_are_left_alone() {
        let text = "Zoë 東京 שלום 👩\u{200d}💻";
        assert_eq!(safe(text), text);
    }

    #[test]
    fn a_suggested_word_is_quoted_when_a_shell_would_act_on_it() {
        assert_eq!(shell_word("siem-1"), "siem-1");
        assert_eq!(shell_word("it's $(late)"), r"'it'\''s $(late)'");
        assert_eq!(shell_word(""), "''");
    }
}
