//! Why an expression cannot be compiled, or failed for an event.

use std::fmt::Display;

pub(crate) type Result<T> = std::result::Result<T, TransformError>;

/// A fault in an expression, and its place. Lines and columns count characters from 1.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("at line {line}, column {column}: {problem}")]
pub struct CompileError {
    pub line: usize,
    pub column: usize,
    pub problem: String,
}

impl CompileError {
    /// A fault at the byte `offset` of `source`.
    pub(crate) fn at(source: &str, offset: usize, problem: impl Display) -> Self {
        let before = &source[..source.floor_char_boundary(offset)];
        let last_line = before.rsplit('\n').next().unwrap_or_default();
        Self {
            line: before.matches('\n').count() + 1,
            column: last_line.chars().count() + 1,
            problem: printable(&problem.to_string()),
        }
    }

    /// A fault where the name or string `text` first stands. The parser's tree keeps no places.
    pub(crate) fn at_text(source: &str, text: &str, problem: impl Display) -> Self {
        Self::at(source, crate::parse::find(source, text).unwrap_or_default(), problem)
    }
}

/// Why a transform failed for an event. It may quote the expression, but never a value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{problem}")]
pub struct TransformError {
    problem: String,
    pub(crate) kind: ErrorKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ErrorKind {
    /// A field or item is not there. `default` and `has` recover from this.
    Missing,
    /// A limit was passed. Nothing recovers from this.
    Limit,
    Other,
}

impl TransformError {
    /// An error that says `problem`, which must hold no value.
    pub fn new(problem: impl Display) -> Self {
        Self::of_kind(ErrorKind::Other, problem)
    }

    pub(crate) fn of_kind(kind: ErrorKind, problem: impl Display) -> Self {
        Self { problem: printable(&problem.to_string()), kind }
    }
}

/// Quoted parts of an expression can be long, and can hold control characters.
fn printable(problem: &str) -> String {
    problem.chars().take(300).map(|character| if character.is_control() { ' ' } else { character }).collect()
}

/// Returns an error with the formatted message.
macro_rules! fail {
    ($($message:tt)*) => {
        return Err($crate::error::TransformError::new(format_args!($($message)*)))
    };
}

pub(crate) use fail;
