//! Timestamps and durations. All are in UTC.

use std::fmt::Write;

use chrono::{DateTime, Datelike, SecondsFormat, TimeDelta, Timelike, Utc};
use tidings_domain::event::read_time;

use super::{Call, Function, function};
use crate::error::{Result, TransformError, fail};
use crate::json;
use crate::value::Value;

/// Reading or writing a time takes about as long as this many other steps.
const TIME_STEPS: usize = 30;
const UNITS: [(&str, f64); 6] = [("h", 3600.0), ("m", 60.0), ("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)];

pub(super) const ALL: &[Function] = &[
    function("timestamp", 1..=1, "timestamp(time)", |call| instant(call).map(Value::Timestamp)),
    function("formatTime", 1..=2, "formatTime(time, format)", format_time),
    function("duration", 1..=1, "duration(text)", duration),
    function("getFullYear", 1..=1, "time.getFullYear()", |call| part(call, |at| at.year().unsigned_abs())),
    function("getMonth", 1..=1, "time.getMonth()", |call| part(call, |at| at.month0())),
    function("getDate", 1..=1, "time.getDate()", |call| part(call, |at| at.day())),
    function("getDayOfWeek", 1..=1, "time.getDayOfWeek()", |call| part(call, |at| at.weekday().num_days_from_sunday())),
    function("getHours", 1..=1, "time.getHours()", |call| part(call, |at| at.hour())),
    function("getMinutes", 1..=1, "time.getMinutes()", |call| part(call, |at| at.minute())),
    function("getSeconds", 1..=1, "time.getSeconds()", |call| part(call, |at| at.second())),
];

pub(crate) fn within_range(instant: Option<DateTime<Utc>>) -> Result<DateTime<Utc>> {
    let instant = instant.filter(|instant| (1..=9999).contains(&instant.year()));
    instant.ok_or_else(|| TransformError::new("a time is neither RFC 3339 nor epoch time, or is out of range"))
}

/// The first argument, read as an event's `time` is.
fn instant(call: &Call) -> Result<DateTime<Utc>> {
    call.budget.spend(TIME_STEPS)?;
    let instant = match call.argument(0)? {
        Value::Timestamp(instant) => Some(instant),
        // This keeps what is finer than a millisecond.
        Value::String(text) if let Ok(exact) = DateTime::parse_from_rfc3339(text.text) => Some(exact.to_utc()),
        value @ (Value::String(_) | Value::Int(_) | Value::Uint(_) | Value::Double(_) | Value::Digits(_)) => {
            read_time(&json::write(value, call.budget)?).and_then(DateTime::from_timestamp_millis)
        }
        _ => return Err(call.mismatch()),
    };
    within_range(instant)
}

fn part<'a>(call: &Call<'a, '_>, of: fn(DateTime<Utc>) -> u32) -> Result<Value<'a>> {
    Ok(Value::Int(of(instant(call)?).into()))
}

fn format_time<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    let instant = instant(call)?;
    if call.arguments.len() == 1 {
        return call.computed(&instant.to_rfc3339_opts(SecondsFormat::Millis, true));
    }
    let format = call.string(1)?.text;
    // Two bytes of a format can make thirty of text.
    call.budget.spend(8 * format.len())?;
    let mut text = String::new();
    if write!(text, "{}", instant.format(format)).is_err() {
        fail!("the format of formatTime has an unknown % code: write it like \"%Y-%m-%d %H:%M\"");
    }
    call.computed(&text)
}

fn duration<'a>(call: &Call<'a, '_>) -> Result<Value<'a>> {
    let text = call.string(0)?.text;
    call.budget.spend(text.len())?;
    let span = match text.strip_prefix('-') {
        Some(length) => read_duration(length).map(|span| -span),
        None => read_duration(text),
    };
    span.map(Value::Duration)
        .ok_or_else(|| TransformError::new("a duration must be written like \"1h30m\" or \"1.5s\""))
}

fn read_duration(text: &str) -> Option<TimeDelta> {
    let (mut rest, mut seconds) = (text, 0.0);
    loop {
        let (number, after) = rest.split_at(rest.find(char::is_alphabetic)?);
        let (unit, after) = after.split_at(after.find(|next: char| !next.is_alphabetic()).unwrap_or(after.len()));
        seconds += number.parse::<f64>().ok()? * UNITS.iter().find(|(name, _)| *name == unit)?.1;
        if after.is_empty() {
            return TimeDelta::from_std(std::time::Duration::try_from_secs_f64(seconds).ok()?).ok();
        }
        rest = after;
    }
}
