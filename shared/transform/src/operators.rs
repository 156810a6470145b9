//! The binary operators.

use std::cmp::Ordering;

use crate::budget::Budget;
use crate::error::{Result, TransformError, fail};
use crate::functions::time::within_range;
use crate::number::Number;
use crate::text::TextBuilder;
use crate::tree::{Arithmetic, Operator};
use crate::value::Value;

pub(crate) const SYMBOLS: [(&str, Operator); 12] = [
    ("+", Operator::Arithmetic(Arithmetic::Add)),
    ("-", Operator::Arithmetic(Arithmetic::Subtract)),
    ("*", Operator::Arithmetic(Arithmetic::Multiply)),
    ("/", Operator::Arithmetic(Arithmetic::Divide)),
    ("%", Operator::Arithmetic(Arithmetic::Remainder)),
    ("==", Operator::Equal),
    ("!=", Operator::NotEqual),
    ("<", Operator::Less),
    ("<=", Operator::LessOrEqual),
    (">", Operator::Greater),
    (">=", Operator::GreaterOrEqual),
    ("in", Operator::In),
];

pub(crate) fn apply<'a>(
    operator: Operator,
    left: Value<'a>,
    right: Value<'a>,
    budget: &Budget<'a>,
) -> Result<Value<'a>> {
    let is_ordered = |test: fn(Ordering) -> bool| Ok(order(operator, left, right, budget)?.is_some_and(test));
    let truth = match operator {
        Operator::Arithmetic(arithmetic) => return compute(arithmetic, left, right, budget),
        Operator::Equal => equal(left, right, 0, budget),
        Operator::NotEqual => equal(left, right, 0, budget).map(|same| !same),
        Operator::Less => is_ordered(Ordering::is_lt),
        Operator::LessOrEqual => is_ordered(Ordering::is_le),
        Operator::Greater => is_ordered(Ordering::is_gt),
        Operator::GreaterOrEqual => is_ordered(Ordering::is_ge),
        Operator::In => contains(right, left, budget),
    };
    truth.map(Value::Bool)
}

/// `first + rest[0] + rest[1]...`
pub(crate) fn sum<'a>(terms: &[Value<'a>], budget: &Budget<'a>) -> Result<Value<'a>> {
    let [first, rest @ ..] = terms else { return Ok(Value::Null) };
    let Value::String(_) = first else {
        return rest.iter().try_fold(*first, |total, term| compute(Arithmetic::Add, total, *term, budget));
    };
    let mut joined = TextBuilder::new(budget);
    for term in terms {
        match term {
            Value::String(text) => joined.push(*text)?,
            _ => fail!("+ cannot join string and {}: use string() or default()", term.type_name()),
        }
    }
    joined.finish().map(Value::String)
}

fn compute<'a>(operator: Arithmetic, left: Value<'a>, right: Value<'a>, budget: &Budget<'a>) -> Result<Value<'a>> {
    use Arithmetic::{Add, Subtract};
    use Value::{Bytes, Duration, List, Timestamp, Uint};
    if let Some((first, second)) = numbers(left, right, budget)? {
        return first.compute(operator, second, matches!((left, right), (Uint(_), _) | (_, Uint(_))));
    }
    match (left, operator, right) {
        (List(left), Add, List(right)) => Value::list(&[left.items(budget)?, right.items(budget)?].concat(), budget),
        (Bytes(left), Add, Bytes(right)) => budget.keep_slice(&[left, right].concat()).map(Bytes),
        (Timestamp(instant), Add, Duration(span)) | (Duration(span), Add, Timestamp(instant)) => {
            within_range(instant.checked_add_signed(span)).map(Timestamp)
        }
        (Timestamp(instant), Subtract, Duration(span)) => within_range(instant.checked_sub_signed(span)).map(Timestamp),
        (Timestamp(left), Subtract, Timestamp(right)) => Ok(Duration(left - right)),
        (Duration(left), Add | Subtract, Duration(right)) => {
            let span = if operator == Add { left.checked_add(&right) } else { left.checked_sub(&right) };
            span.map(Duration).ok_or_else(|| TransformError::new("a duration is out of range"))
        }
        _ => Err(mismatch(Operator::Arithmetic(operator), left, right)),
    }
}

fn numbers(left: Value, right: Value, budget: &Budget) -> Result<Option<(Number, Number)>> {
    let is_number =
        |value: Value| matches!(value, Value::Int(_) | Value::Uint(_) | Value::Double(_) | Value::Digits(_));
    if !is_number(left) || !is_number(right) {
        return Ok(None);
    }
    Ok(Number::of(left, budget)?.zip(Number::of(right, budget)?))
}

fn order(operator: Operator, left: Value, right: Value, budget: &Budget) -> Result<Option<Ordering>> {
    if let Some((left, right)) = numbers(left, right, budget)? {
        return Ok(left.compare(right));
    }
    Ok(Some(match (left, right) {
        (Value::String(left), Value::String(right)) => {
            compare_bytes(left.text.as_bytes(), right.text.as_bytes(), budget)?
        }
        (Value::Bytes(left), Value::Bytes(right)) => compare_bytes(left, right, budget)?,
        (Value::Bool(left), Value::Bool(right)) => left.cmp(&right),
        (Value::Timestamp(left), Value::Timestamp(right)) => left.cmp(&right),
        (Value::Duration(left), Value::Duration(right)) => left.cmp(&right),
        _ => return Err(mismatch(operator, left, right)),
    }))
}

fn compare_bytes(left: &[u8], right: &[u8], budget: &Budget) -> Result<Ordering> {
    budget.spend_bytes(left.len().min(right.len()))?;
    Ok(left.cmp(right))
}

fn same_bytes(left: &[u8], right: &[u8], budget: &Budget) -> Result<bool> {
    Ok(left.len() == right.len() && compare_bytes(left, right, budget)?.is_eq())
}

/// Equality, with the commonest case of a map's keys first.
#[inline]
pub(crate) fn same_key<'a>(left: Value<'a>, right: Value<'a>, budget: &Budget<'a>) -> Result<bool> {
    if let (Value::String(left), Value::String(right)) = (left, right) {
        budget.spend(1)?;
        return same_bytes(left.text.as_bytes(), right.text.as_bytes(), budget);
    }
    equal(left, right, 0, budget)
}

fn equal<'a>(left: Value<'a>, right: Value<'a>, depth: usize, budget: &Budget<'a>) -> Result<bool> {
    budget.descend(depth)?;
    if let (Value::Digits(left), Value::Digits(right)) | (Value::BrokenString(left), Value::BrokenString(right)) =
        (left, right)
        && same_bytes(left.as_bytes(), right.as_bytes(), budget)?
    {
        return Ok(true);
    }
    if let Some((left, right)) = numbers(left, right, budget)? {
        return Ok(left.compare(right).is_some_and(Ordering::is_eq));
    }
    Ok(match (left, right) {
        (Value::Null, Value::Null) | (Value::Optional(None), Value::Optional(None)) => true,
        (Value::Bool(left), Value::Bool(right)) => left == right,
        (Value::String(left), Value::String(right)) => same_bytes(left.text.as_bytes(), right.text.as_bytes(), budget)?,
        (Value::Bytes(left), Value::Bytes(right)) => same_bytes(left, right, budget)?,
        (Value::Timestamp(left), Value::Timestamp(right)) => left == right,
        (Value::Duration(left), Value::Duration(right)) => left == right,
        (Value::Type(left), Value::Type(right)) => left == right,
        (Value::Optional(Some(left)), Value::Optional(Some(right))) => equal(*left, *right, depth + 1, budget)?,
        (Value::List(left), Value::List(right)) => {
            let (left, right) = (left.items(budget)?, right.items(budget)?);
            left.len() == right.len()
                && all(left.iter().zip(right), |(left, right)| equal(*left, *right, depth + 1, budget))?
        }
        (Value::Map(left), Value::Map(right)) => {
            let left = left.entries(budget)?;
            let is_shared = |&(key, value)| match right.get(key, budget)? {
                Some(other) => equal(value, other, depth + 1, budget),
                None => Ok(false),
            };
            left.len() == right.entries(budget)?.len() && all(left, is_shared)?
        }
        _ => false,
    })
}

fn contains<'a>(collection: Value<'a>, wanted: Value<'a>, budget: &Budget<'a>) -> Result<bool> {
    match collection {
        Value::List(list) => Ok(!all(list.items(budget)?, |item| Ok(!equal(*item, wanted, 0, budget)?))?),
        Value::Map(map) => Ok(map.get(wanted, budget)?.is_some()),
        _ => Err(mismatch(Operator::In, wanted, collection)),
    }
}

/// `Iterator::all`, for a test that can fail.
fn all<T>(items: impl IntoIterator<Item = T>, test: impl Fn(T) -> Result<bool>) -> Result<bool> {
    items.into_iter().map(test).find(|passed| *passed != Ok(true)).unwrap_or(Ok(true))
}

fn mismatch(operator: Operator, left: Value, right: Value) -> TransformError {
    let symbol = SYMBOLS.iter().find(|(_, known)| *known == operator).map_or("", |(symbol, _)| symbol);
    TransformError::new(format_args!("{symbol} cannot take {} and {}", left.type_name(), right.type_name()))
}
