//! Strings that know which of their parts the expression's author wrote.

use std::ops::Range;

use crate::budget::Budget;
use crate::error::Result;

/// Where a part of a string came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The expression, or the webhook's configuration.
    Author,
    /// The event, or a function that may have read it.
    Event,
    /// `encodeURIComponent`, whose result must not be encoded again.
    Encoded,
}

/// A part of a string. It starts where the one before it ends, and may be empty.
#[derive(Clone, Copy)]
struct Part {
    end: usize,
    origin: Origin,
}

#[derive(Clone, Copy)]
enum Origins<'a> {
    Whole(Origin),
    Parts(&'a &'a [Part]),
}

#[derive(Clone, Copy)]
pub(crate) struct Text<'a> {
    pub text: &'a str,
    origins: Origins<'a>,
}

impl<'a> Text<'a> {
    pub fn new(text: &'a str, origin: Origin) -> Self {
        Self { text, origins: Origins::Whole(origin) }
    }

    pub fn authored(text: &'a str) -> Self {
        Self::new(text, Origin::Author)
    }

    pub fn is_authored(self) -> bool {
        matches!(self.origins, Origins::Whole(Origin::Author))
    }

    /// The parts, in order.
    pub fn parts(self) -> impl Iterator<Item = (&'a str, Origin)> {
        self.parts_within(0..self.text.len())
    }

    /// The parts that lie in `range` or touch it, cut to it. Its ends are on character boundaries.
    fn parts_within(self, range: Range<usize>) -> impl Iterator<Item = (&'a str, Origin)> {
        let (whole, parts): (_, &[Part]) = match self.origins {
            Origins::Whole(origin) => (Some(Part { end: self.text.len(), origin }), &[]),
            Origins::Parts(parts) => (None, parts),
        };
        let first = parts.partition_point(|part| part.end < range.start);
        let last = parts.partition_point(|part| part.end <= range.end);
        let parts = parts.iter().take(last + 1).skip(first).copied();
        let mut start = range.start;
        whole.into_iter().chain(parts).map(move |part| {
            let end = part.end.min(range.end);
            let piece = self.text.get(start..end).unwrap_or_default();
            start = end;
            (piece, part.origin)
        })
    }

    pub fn slice(self, range: Range<usize>, budget: &Budget<'a>) -> Result<Self> {
        if let Origins::Whole(origin) = self.origins {
            return Ok(Self::new(self.text.get(range).unwrap_or_default(), origin));
        }
        let mut builder = TextBuilder::new(budget);
        self.parts_within(range).try_for_each(|(piece, origin)| builder.push_part(piece, origin))?;
        builder.finish()
    }

    /// The same string in another letter case. `change` must keep every character's length.
    pub fn with_case(self, change: fn(&str) -> String, budget: &Budget<'a>) -> Result<Self> {
        Ok(Self { text: budget.keep_str(&change(self.text))?, ..self })
    }
}

/// Joins strings, paying for each before it is copied.
pub(crate) struct TextBuilder<'a, 'b> {
    budget: &'b Budget<'a>,
    text: String,
    parts: Vec<Part>,
}

impl<'a, 'b> TextBuilder<'a, 'b> {
    pub fn new(budget: &'b Budget<'a>) -> Self {
        Self { budget, text: String::with_capacity(64), parts: Vec::new() }
    }

    pub fn push(&mut self, text: Text) -> Result<()> {
        text.parts().try_for_each(|(piece, origin)| self.push_part(piece, origin))
    }

    fn push_part(&mut self, piece: &str, origin: Origin) -> Result<()> {
        self.budget.spend_bytes(piece.len() + size_of::<Part>())?;
        self.text.push_str(piece);
        let end = self.text.len();
        match self.parts.last_mut() {
            Some(last) if last.origin == origin => last.end = end,
            _ => self.parts.push(Part { end, origin }),
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Text<'a>> {
        let origins = match self.parts[..] {
            // Nothing was joined, perhaps because a list in the event was empty.
            [] => Origins::Whole(Origin::Event),
            [only] => Origins::Whole(only.origin),
            _ => Origins::Parts(self.budget.keep(self.budget.keep_slice(&self.parts)?)?),
        };
        Ok(Text { text: self.budget.keep_str(&self.text)?, origins })
    }
}
