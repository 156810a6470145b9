//! Runs the `cel` crate's parser, on expressions small and shallow enough for its recursion.

use std::iter;

use cel::IdedExpr;
use cel::parser::PrattParser;
use cel::parser::pratt_parser::{Lexer, Token, TokenKind, get_binary_op_info};

use crate::MAX_EXPRESSION_BYTES;
use crate::error::CompileError;

const MAX_TOKENS: usize = 4000;
const MAX_BRACKETS: usize = 32;
/// The most levels in the tree. Each operator or selection in a chain adds one.
const MAX_DEPTH: usize = 100;

pub(crate) fn parse(source: &str) -> Result<IdedExpr, CompileError> {
    if source.len() > MAX_EXPRESSION_BYTES {
        return Err(CompileError::at(source, MAX_EXPRESSION_BYTES, "it is over 16 KiB, the limit"));
    }
    check_size(source)?;
    // With recovery, the parser could see other brackets than `check_size` did.
    let parser = PrattParser::new().error_recovery_limit(0);
    parser.enable_optional_syntax(true).enable_ident_escape_syntax(true).parse(source).map_err(|failure| {
        // An error with no place only says that the parser gave up.
        let Some(error) = failure.errors.iter().find(|error| error.pos.0 > 0) else {
            return CompileError::at(source, 0, "it is not CEL");
        };
        let (line, byte) = (error.pos.0.unsigned_abs(), error.pos.1.unsigned_abs());
        let line_start: usize = source.split_inclusive('\n').take(line - 1).map(str::len).sum();
        let problem = error.msg.trim_start_matches("Syntax error: ").replace("'<EOF>'", "<EOF>");
        let problem = problem.replace("mismatched input", "found").replace(" expecting", ", but expected");
        CompileError::at(source, line_start + byte.saturating_sub(1), problem.replace("<EOF>", "the end"))
    })
}

/// The offset of the first name or string that spells `text`. A field of that name comes last.
pub(crate) fn find(source: &str, text: &str) -> Option<usize> {
    let spelling = |token: &Token| source.get(token.start..token.end).unwrap_or_default();
    let is_field = |token: &Token| {
        let (before, after) = (source.get(..token.start), source.get(token.end..));
        before.is_some_and(|before| before.ends_with('.')) && !after.is_some_and(|after| after.starts_with('('))
    };
    let found = tokens(source).filter(|token| spelling(token).trim_matches(['"', '\'']) == text);
    found.min_by_key(is_field).map(|token| token.start)
}

fn tokens(source: &str) -> impl Iterator<Item = Token> {
    let mut lexer = Lexer::new(source);
    iter::repeat_with(move || lexer.lex())
        .take_while(|token| token.kind != TokenKind::TokEnd)
        .filter(|token| !matches!(token.kind, TokenKind::TokWhitespace | TokenKind::TokComment))
}

/// What has been read inside one pair of brackets.
#[derive(Default)]
struct Level {
    /// The depth of the deepest item before the last comma.
    earlier_items: usize,
    /// The operators since then.
    operators: usize,
    /// The depth of the deepest of their operands.
    earlier_operands: usize,
    /// The depth of the operand that is being read.
    operand: usize,
}

impl Level {
    /// At least the depth of the tree, if brackets of depth `inner` are open within this level.
    fn depth(&self, inner: usize) -> usize {
        self.earlier_items.max(self.operators + self.earlier_operands.max(self.operand).max(inner) + 1)
    }

    fn read(&mut self, kind: TokenKind) {
        use TokenKind::{TokComma, TokDot, TokExclamation, TokQuestion};
        if kind == TokComma {
            *self = Self { earlier_items: self.depth(0), ..Self::default() };
        } else if kind == TokDot {
            self.operand += 1;
        } else if matches!(kind, TokExclamation | TokQuestion) || get_binary_op_info(kind).precedence > 0 {
            self.operators += 1;
            self.earlier_operands = self.earlier_operands.max(std::mem::take(&mut self.operand));
        }
    }
}

/// The parser limits only brackets. A chain such as `1+1+1...` also makes a deep tree, which it
/// would clone and drop by recursion, so the depth is bounded here from the tokens alone.
fn check_size(source: &str) -> Result<(), CompileError> {
    use TokenKind::{TokLeftBrace, TokLeftBracket, TokLeftParen, TokRightBrace, TokRightBracket, TokRightParen};
    let (mut level, mut outer_levels) = (Level::default(), Vec::new());
    for (count, token) in tokens(source).enumerate() {
        match token.kind {
            TokLeftBrace | TokLeftBracket | TokLeftParen => outer_levels.push(std::mem::take(&mut level)),
            TokRightBrace | TokRightBracket | TokRightParen => {
                if let Some(outer) = outer_levels.pop() {
                    level = Level { operand: level.depth(0).max(outer.operand + 1), ..outer };
                }
            }
            kind => level.read(kind),
        }
        let depth = outer_levels.iter().rev().fold(level.depth(0), |inner, outer| outer.depth(inner));
        let problem = if count >= MAX_TOKENS {
            format!("it has over {MAX_TOKENS} tokens, the limit")
        } else if outer_levels.len() > MAX_BRACKETS {
            format!("brackets nest deeper than {MAX_BRACKETS} levels, the limit")
        } else if depth > MAX_DEPTH {
            format!("over {MAX_DEPTH} operations are chained, the limit: group them in brackets, or use join()")
        } else {
            continue;
        };
        return Err(CompileError::at(source, token.start, problem));
    }
    Ok(())
}
