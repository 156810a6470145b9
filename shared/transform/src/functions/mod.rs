//! The functions that an expression may call. `x.f(y)` and `f(x, y)` are the same call.

mod chat;
mod collections;
mod conversions;
mod encodings;
mod strings;
pub(crate) mod time;

use std::ops::RangeInclusive;

use crate::budget::Budget;
use crate::error::{Result, TransformError};
use crate::text::Text;
use crate::value::Value;

type Implementation = for<'a, 'b> fn(&Call<'a, 'b>) -> Result<Value<'a>>;

#[derive(Debug)]
pub(crate) struct Function {
    pub name: &'static str,
    /// How many arguments it takes, a method's target included.
    pub arguments: RangeInclusive<usize>,
    /// How a call is written, for errors.
    pub usage: &'static str,
    implementation: Implementation,
}

const fn function(
    name: &'static str,
    arguments: RangeInclusive<usize>,
    usage: &'static str,
    implementation: Implementation,
) -> Function {
    Function { name, arguments, usage, implementation }
}

impl Function {
    pub fn all() -> impl Iterator<Item = &'static Self> {
        [chat::ALL, collections::ALL, conversions::ALL, encodings::ALL, strings::ALL, time::ALL].into_iter().flatten()
    }

    /// Pays for reading each string among the arguments once, so no function has to.
    pub fn call<'a>(&self, arguments: &[Value<'a>], budget: &Budget<'a>) -> Result<Value<'a>> {
        for argument in arguments {
            budget.spend_bytes(match argument {
                Value::String(text) => text.text.len(),
                Value::Digits(digits) => digits.len(),
                Value::Bytes(bytes) => bytes.len(),
                _ => 0,
            })?;
        }
        (self.implementation)(&Call { function: self, arguments, budget })
    }
}

/// One call of a function.
struct Call<'a, 'b> {
    function: &'b Function,
    arguments: &'b [Value<'a>],
    budget: &'b Budget<'a>,
}

impl<'a> Call<'a, '_> {
    /// The error for arguments of the wrong types.
    fn mismatch(&self) -> TransformError {
        let types: Vec<_> = self.arguments.iter().map(|argument| argument.type_name()).collect();
        TransformError::new(format_args!("{} cannot take {}", self.function.usage, types.join(" and ")))
    }

    fn argument(&self, index: usize) -> Result<Value<'a>> {
        self.arguments.get(index).copied().ok_or_else(|| self.mismatch())
    }

    fn string(&self, index: usize) -> Result<Text<'a>> {
        if let Value::String(text) = self.argument(index)? { Ok(text) } else { Err(self.mismatch()) }
    }

    /// The first argument as `string()` would give it.
    fn as_text(&self) -> Result<Text<'a>> {
        crate::json::to_text(self.argument(0)?, self.budget)
    }

    /// A position or a count, if it is given.
    fn count(&self, index: usize) -> Result<Option<usize>> {
        let negative = |_| TransformError::new(format_args!("{} takes no negative number", self.function.usage));
        match self.arguments.get(index) {
            None => Ok(None),
            Some(Value::Int(count)) => usize::try_from(*count).map(Some).map_err(negative),
            Some(_) => Err(self.mismatch()),
        }
    }

    fn computed(&self, text: &str) -> Result<Value<'a>> {
        Value::computed(text, self.budget)
    }
}
