//! Cuts JSON text into its objects: one, an array of them, or one after another. Their bytes are kept as they are.

use anyhow::{Result, anyhow};
use serde::de::IgnoredAny;

use super::decode::Decoded;
use super::syntax::usual_mistake;
use crate::terminal::shortened;

/// Twice the largest event, so that it is the server that rules on sizes near its limit.
const LARGEST: usize = 512 * 1024;

/// One object, with valid syntax.
pub struct Object {
    pub json: String,
    /// Where it starts, for messages: `events.json, line 3`.
    pub place: String,
}

/// What may come next.
#[derive(Clone, Copy, PartialEq)]
enum Expecting {
    ObjectOrArray,
    FirstElement,
    Element,
    CommaOrEnd,
}

/// The objects of one input. Not to be used after an error.
pub struct Objects {
    name: String,
    input: Decoded,
    text: String,
    /// How much of `text` is dealt with; `position` is where that ends in the input.
    consumed: usize,
    position: Position,
    expecting: Expecting,
}

#[derive(Clone, Copy)]
struct Position {
    line: usize,
    column: usize,
    after_return: bool,
}

impl Position {
    /// A line ends in LF, CRLF or a lone CR. Columns count characters.
    fn after(mut self, text: &str) -> Self {
        for byte in text.bytes() {
            match byte {
                b'\n' if self.after_return => {}
                b'\n' | b'\r' => (self.line, self.column) = (self.line + 1, 1),
                0x80..0xc0 => {}
                _ => self.column += 1,
            }
            self.after_return = byte == b'\r';
        }
        self
    }
}

impl Iterator for Objects {
    type Item = Result<Object>;

    fn next(&mut self) -> Option<Self::Item> {
        self.find_next().transpose()
    }
}

impl Objects {
    pub(super) fn new(name: String, input: Decoded) -> Self {
        let position = Position { line: 1, column: 1, after_return: false };
        Self { name, input, text: String::new(), consumed: 0, position, expecting: Expecting::ObjectOrArray }
    }

    fn find_next(&mut self) -> Result<Option<Object>> {
        use Expecting::{CommaOrEnd, Element, FirstElement, ObjectOrArray};
        loop {
            let Some(character) = self.rest().chars().next() else {
                if self.read_more()? {
                    continue;
                }
                return match self.expecting {
                    ObjectOrArray => Ok(None),
                    _ => Err(self.error("the input ends before the array's closing `]`; is it cut off?")),
                };
            };
            self.expecting = match (character, self.expecting) {
                (' ' | '\t' | '\r' | '\n', same) => same,
                // Left between objects by joining files, by JSON text sequences, and by DOS.
                ('\u{feff}' | '\u{1e}' | '\u{1a}', ObjectOrArray) => ObjectOrArray,
                ('{', ObjectOrArray) => return self.take_object().map(Some),
                ('{', FirstElement | Element) => {
                    self.expecting = CommaOrEnd;
                    return self.take_object().map(Some);
                }
                ('[', ObjectOrArray) => FirstElement,
                (',', CommaOrEnd) => Element,
                (']', FirstElement | CommaOrEnd) => ObjectOrArray,
                _ => return Err(self.unexpected(character)),
            };
            self.consume(character.len_utf8());
        }
    }

    fn take_object(&mut self) -> Result<Object> {
        loop {
            let mut values = serde_json::Deserializer::from_str(self.rest()).into_iter::<IgnoredAny>();
            let Some(Err(error)) = values.next() else {
                let length = values.byte_offset();
                let object = Object { json: self.rest()[..length].to_owned(), place: self.place() };
                self.consume(length);
                return Ok(object);
            };
            // A number that is cut off by the end of a chunk is reported as invalid, not as unfinished.
            let offset = offset_of(&error, self.rest());
            let may_go_on = error.is_eof() || offset + 1 >= self.rest().len();
            if may_go_on && self.rest().len() > LARGEST {
                return Err(self.error(
                    "this object is too large: an event may be 256 KiB\n\
                     If it only wraps a list of them, pass the list, as in: jq -c '.events[]' FILE | tidings publish -",
                ));
            }
            if !may_go_on || !self.read_more()? {
                return Err(self.syntax_error(&error));
            }
        }
    }

    fn rest(&self) -> &str {
        &self.text[self.consumed..]
    }

    fn consume(&mut self, length: usize) {
        self.position = self.position.after(&self.rest()[..length]);
        self.consumed += length;
    }

    fn read_more(&mut self) -> Result<bool> {
        self.text.drain(..self.consumed);
        self.consumed = 0;
        self.input.read_into(&mut self.text).map_err(|error| {
            let Position { line, column, .. } = self.position.after(&self.text);
            error.context(format!("{}, line {line}, column {column}", self.name))
        })
    }

    /// The column is given where the line alone would not do, as in an array written on one line.
    fn place(&self) -> String {
        const DEEPEST_INDENT: usize = 16;
        match self.position {
            Position { line, column: ..=DEEPEST_INDENT, .. } => format!("{}, line {line}", self.name),
            Position { line, column, .. } => format!("{}, line {line}, column {column}", self.name),
        }
    }

    fn error(&self, problem: &str) -> anyhow::Error {
        anyhow!("{}: {problem}", self.place())
    }

    fn unexpected(&self, character: char) -> anyhow::Error {
        let found = shortened(self.rest().lines().next().unwrap_or_default(), 40);
        self.error(&match (character, self.expecting) {
            (_, Expecting::CommaOrEnd) => format!("expected `,` or `]` after an object, but found `{found}`"),
            (']', Expecting::Element) => "a comma comes before this `]`; JSON allows none after the last object".into(),
            (',', Expecting::ObjectOrArray) => "objects are separated by a comma, but are not in an array\n\
                 Remove the commas between them, or put [ and ] around them all."
                .into(),
            ('"', _) => format!("expected a JSON object, but found the string {found}"),
            _ => {
                let advice = usual_mistake("", self.rest()).map(|mistake| format!(": {mistake}")).unwrap_or_default();
                format!("expected a JSON object, but found `{found}`{advice}")
            }
        })
    }

    fn syntax_error(&self, error: &serde_json::Error) -> anyhow::Error {
        if error.is_eof() {
            return self.error("the object that starts here is never closed; is the input cut off?");
        }
        let (before, after) = self.rest().split_at(offset_of(error, self.rest()));
        let Position { line, column, .. } = self.position.after(before);
        let message = error.to_string();
        let problem = message.rsplit_once(" at line ").map_or(message.as_str(), |(problem, _)| problem);
        let problem = usual_mistake(before, after).unwrap_or(problem);
        let near = match after.lines().next().unwrap_or_default() {
            "" => "the end of the line".to_owned(),
            text => format!("`{}`", shortened(text, 30)),
        };
        if line == self.position.line || column > 1 || !after.starts_with('{') {
            anyhow!("{}, line {line}, column {column}: not valid JSON at {near}: {problem}", self.name)
        } else {
            // In JSON Lines, a line that is cut short shows only on the next one.
            self.error(&format!("the object that starts here is not closed when the next one starts, on line {line}"))
        }
    }
}

/// Where in `text` the character that serde_json stopped at begins.
fn offset_of(error: &serde_json::Error, text: &str) -> usize {
    let line_start: usize = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    text.floor_char_boundary((line_start + error.column()).saturating_sub(1))
}

#[cfg(test)]
mod tests;
