//! Transforms: CEL expressions that reshape the request for an event.
//!
//! The `cel` crate parses an expression, and this crate evaluates the tree. `cel`'s own evaluator
//! has no limit on work or memory, loses the order of keys and the digits of large numbers, and
//! quotes values in its errors. Here, instead:
//!
//! - every step and every allocation is paid from a budget (`budget.rs`);
//! - JSON is opened only where it is read, and the rest is copied as it came (`json.rs`);
//! - a string knows which of its parts came from the event (`text.rs`), so that those can never
//!   act as a path's syntax (`path.rs`) or name a header or a parameter (`result.rs`);
//! - an error quotes the expression, but never a value, which could be a secret or a payload.

mod analysis;
mod budget;
mod changes;
mod compile;
mod error;
mod evaluate;
mod functions;
mod json;
mod number;
mod operators;
mod parse;
mod path;
mod pattern;
mod result;
mod text;
mod transformer;
mod tree;
mod value;

use bumpalo::Bump;

pub use changes::{Body, Changes, Values};
pub use error::{CompileError, TransformError};
pub use transformer::{Transformer, stand_in};

use budget::Budget;
use evaluate::Evaluator;
use text::Text;
use tree::Node;
use value::Value;

/// The most bytes in an expression.
pub const MAX_EXPRESSION_BYTES: usize = 16 << 10;
/// The most bytes in the body that a transform gives.
pub const MAX_BODY_BYTES: usize = 1 << 20;

/// A compiled expression.
#[derive(Debug)]
pub struct Program {
    root: Node,
}

/// What an expression sees. Only `body` is taken to come from outside.
#[derive(Clone, Copy, Default)]
pub struct Input<'a> {
    /// The event, as JSON.
    pub body: &'a [u8],
    /// Each header's name and values.
    pub header: &'a [(String, Vec<String>)],
    pub method: &'a str,
    /// As it stands in the URL, percent-encoded.
    pub path: &'a str,
    pub host: &'a str,
    /// Each secret's name and value.
    pub secrets: &'a [(String, String)],
}

impl Program {
    /// Parses an expression, and checks its names and whatever it says of its result.
    pub fn compile(source: &str) -> Result<Self, CompileError> {
        let program = Self { root: compile::compile(source, &parse::parse(source)?)? };
        program.check_results().map_err(|(text, problem)| CompileError::at_text(source, text, problem))?;
        Ok(program)
    }

    /// Evaluates the expression for one event.
    pub fn run(&self, input: &Input) -> Result<Changes, TransformError> {
        let arena = Bump::with_capacity(4096);
        let budget = Budget::for_event(&arena, input.body.len());
        let variables = input.variables(&budget)?;
        let result = Evaluator::new(&budget, variables).evaluate(&self.root)?;
        result::read(result, &budget)
    }
}

impl<'a> Input<'a> {
    /// The values of [`tree::VARIABLES`], in that order.
    fn variables(&self, budget: &Budget<'a>) -> Result<Vec<Value<'a>>, TransformError> {
        let authored = |text: &'a str| Value::String(Text::authored(text));
        let mut header = Vec::with_capacity(self.header.len());
        for (name, values) in self.header {
            let values: Vec<_> = values.iter().map(|value| authored(value)).collect();
            header.push((authored(name), Value::list(&values, budget)?));
        }
        let secrets: Vec<_> = self.secrets.iter().map(|(name, value)| (authored(name), authored(value))).collect();
        let body = str::from_utf8(self.body).map_err(|_| TransformError::new("the event is not UTF-8"))?;
        Ok(vec![
            json::read(body, budget)?,
            Value::map(&header, budget)?,
            authored(self.method),
            authored(self.path),
            authored(self.host),
            Value::map(&secrets, budget)?,
        ])
    }
}
