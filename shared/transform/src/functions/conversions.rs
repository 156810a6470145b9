//! Conversions between types, and the two unary operators.

use cel::common::ast::operators::{LOGICAL_NOT, NEGATE};

use super::{Call, Function, function};
use crate::error::{Result, TransformError, fail};
use crate::number::{self, Number};
use crate::value::Value;

pub(super) const ALL: &[Function] = &[
    function("string", 1..=1, "string(value)", |call| call.as_text().map(Value::String)),
    function("int", 1..=1, "int(value)", |call| number::whole(to_whole(call)?, false)),
    function("uint", 1..=1, "uint(value)", |call| number::whole(to_whole(call)?, true)),
    function("double", 1..=1, "double(value)", to_double),
    function("bool", 1..=1, "bool(value)", to_bool),
    function("bytes", 1..=1, "bytes(text)", |call| match call.argument(0)? {
        Value::Bytes(bytes) => Ok(Value::Bytes(bytes)),
        _ => Ok(Value::Bytes(call.string(0)?.text.as_bytes())),
    }),
    function("dyn", 1..=1, "dyn(value)", |call| call.argument(0)),
    function("type", 1..=1, "type(value)", |call| Ok(Value::Type(call.argument(0)?.type_name()))),
    function(LOGICAL_NOT, 1..=1, "!", |call| match call.argument(0)? {
        Value::Bool(flag) => Ok(Value::Bool(!flag)),
        _ => Err(call.mismatch()),
    }),
    function(NEGATE, 1..=1, "-", |call| match to_number(call)? {
        Number::Whole(number) => number::whole(number.saturating_neg(), false),
        Number::Double(number) => Ok(Value::Double(-number)),
    }),
];

fn to_number(call: &Call) -> Result<Number> {
    Number::of(call.argument(0)?, call.budget)?.ok_or_else(|| call.mismatch())
}

fn unreadable(call: &Call) -> TransformError {
    TransformError::new(format_args!("{} was given a string that it cannot read", call.function.usage))
}

fn to_whole(call: &Call) -> Result<i128> {
    match call.argument(0)? {
        Value::String(text) => text.text.parse().map_err(|_| unreadable(call)),
        Value::Timestamp(instant) => Ok(instant.timestamp().into()),
        _ => match to_number(call)? {
            Number::Whole(number) => Ok(number),
            Number::Double(number) if number.is_nan() => fail!("NaN is not a whole number"),
            // The cast saturates far beyond 64 bits, so a number out of range stays so.
            Number::Double(number) => Ok(number as i128),
        },
    }
}

/// Rounds to the nearest double, since that is what was asked for.
fn to_double<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    let parse = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
    let number = match call.argument(0)? {
        Value::String(text) => parse(text.text).ok_or_else(|| unreadable(call))?,
        Value::Digits(digits) => {
            parse(digits).ok_or_else(|| TransformError::new("a number is too large for a double"))?
        }
        _ => match to_number(call)? {
            Number::Whole(number) => number as f64,
            Number::Double(number) => number,
        },
    };
    Ok(Value::Double(number))
}

fn to_bool<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    if let Value::Bool(flag) = call.argument(0)? {
        return Ok(Value::Bool(flag));
    }
    match call.string(0)?.text {
        "true" | "True" | "TRUE" | "t" | "1" => Ok(Value::Bool(true)),
        "false" | "False" | "FALSE" | "f" | "0" => Ok(Value::Bool(false)),
        _ => Err(unreadable(call)),
    }
}
