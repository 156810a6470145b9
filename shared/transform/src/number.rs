//! Arithmetic and comparison that never change a number silently.
//!
//! A JSON number that is no 64-bit integer keeps its digits, and is converted only when it is
//! computed with. If no CEL type can hold it, that is an error rather than a rounded result.

use std::cmp::Ordering;

use crate::budget::Budget;
use crate::error::{Result, TransformError, fail};
use crate::tree::Arithmetic;
use crate::value::Value;

/// A double never needs more digits than this to be told from its neighbours.
const MAX_DOUBLE_DIGITS: usize = 17;
/// Parsing and printing a double take about as long as this many other steps.
const CONVERSION_STEPS: usize = 20;

#[derive(Clone, Copy)]
pub(crate) enum Number {
    /// Holds both `int` and `uint`.
    Whole(i128),
    Double(f64),
}

impl Number {
    /// `None` if `value` is no number.
    pub fn of(value: Value, budget: &Budget) -> Result<Option<Self>> {
        Ok(Some(match value {
            Value::Int(number) => Self::Whole(number.into()),
            Value::Uint(number) => Self::Whole(number.into()),
            Value::Double(number) => Self::Double(number),
            Value::Digits(digits) => {
                budget.spend(CONVERSION_STEPS + digits.len())?;
                Self::read(digits).ok_or_else(too_large)?
            }
            _ => return Ok(None),
        }))
    }

    fn read(digits: &str) -> Option<Self> {
        if !digits.contains(['.', 'e', 'E']) {
            return digits.parse().ok().map(Self::Whole);
        }
        let double = digits.parse().ok().filter(|double: &f64| double.is_finite())?;
        let written = significant_digits(digits);
        if written.len() > MAX_DOUBLE_DIGITS {
            return None;
        }
        let kept = significant_digits(&format!("{double:.*e}", written.len().saturating_sub(1)));
        (kept == written).then_some(Self::Double(double))
    }

    fn exact_double(self) -> Result<f64> {
        match self {
            Self::Double(number) => Ok(number),
            Self::Whole(number) if number != i128::MAX && number as f64 as i128 == number => Ok(number as f64),
            Self::Whole(_) => Err(too_large()),
        }
    }

    /// `None` if either is NaN.
    pub fn compare(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Whole(left), Self::Whole(right)) => Some(left.cmp(&right)),
            (Self::Double(left), Self::Double(right)) => left.partial_cmp(&right),
            (Self::Double(_), Self::Whole(_)) => other.compare(self).map(Ordering::reverse),
            (Self::Whole(left), Self::Double(right)) => {
                // Rounding can make the two look equal, and only then are they compared as integers.
                Some((left as f64).partial_cmp(&right)?.then(left.cmp(&(right as i128))))
            }
        }
    }

    /// Whole numbers give an `int`, or a `uint` if `unsigned`. A double makes the result a double.
    pub fn compute<'a>(self, operator: Arithmetic, other: Self, unsigned: bool) -> Result<Value<'a>> {
        let (Self::Whole(left), Self::Whole(right)) = (self, other) else {
            let (left, right) = (self.exact_double()?, other.exact_double()?);
            return Ok(Value::Double(match operator {
                Arithmetic::Add => left + right,
                Arithmetic::Subtract => left - right,
                Arithmetic::Multiply => left * right,
                Arithmetic::Divide => left / right,
                Arithmetic::Remainder => fail!("% takes whole numbers"),
            }));
        };
        let result = match operator {
            Arithmetic::Divide | Arithmetic::Remainder if right == 0 => fail!("division by zero"),
            Arithmetic::Add => left.checked_add(right),
            Arithmetic::Subtract => left.checked_sub(right),
            Arithmetic::Multiply => left.checked_mul(right),
            Arithmetic::Divide => left.checked_div(right),
            Arithmetic::Remainder => left.checked_rem(right),
        };
        whole(result.ok_or_else(too_large)?, unsigned)
    }
}

/// An `int`, or a `uint` if `unsigned`, if `number` fits.
pub(crate) fn whole<'a>(number: i128, unsigned: bool) -> Result<Value<'a>> {
    let value = if unsigned { number.try_into().map(Value::Uint) } else { number.try_into().map(Value::Int) };
    value.map_err(|_| too_large())
}

fn too_large() -> TransformError {
    TransformError::new("a number is out of CEL's range or precision: pass it on as it is, or use string()")
}

/// The digits before any exponent, without the zeros at either end.
fn significant_digits(number: &str) -> String {
    let mantissa = number.split(['e', 'E']).next().unwrap_or_default();
    mantissa.replace(['-', '.'], "").trim_matches('0').to_owned()
}
