//! Numbers and times in words.

use maud::{Markup, html};
use tidings_domain::clock::{DAY, HOUR, MINUTE, Millis, SECOND, parse_rfc3339, rfc3339};
use tidings_store::dead_letters::Count;

/// `1,234,567`.
pub fn number(value: u64) -> String {
    match value {
        ..1000 => value.to_string(),
        _ => format!("{},{:03}", number(value / 1000), value % 1000),
    }
}

/// `1 call` or `2 calls`.
pub fn counted(value: u64, noun: &str) -> String {
    format!("{} {noun}{}", number(value), if value == 1 { "" } else { "s" })
}

/// `1,000+` for a count that stopped early.
pub fn at_least(count: Count) -> String {
    format!("{}{}", number(count.count), if count.more { "+" } else { "" })
}

/// A percentage, rounded down so that a single failure never shows as 100%.
pub fn share(part: u64, whole: u64) -> Option<String> {
    let tenths = (u128::from(part) * 1000).checked_div(whole.into())?;
    Some(if tenths % 10 == 0 { format!("{}%", tenths / 10) } else { format!("{}.{}%", tenths / 10, tenths % 10) })
}

/// `2026-01-31 09:00:00 UTC`.
pub fn utc(instant: Millis) -> String {
    let text = rfc3339(instant).replace('T', " ");
    format!("{} UTC", text.split('.').next().unwrap_or_default())
}

/// How long before `now` it was, with the exact time as a tooltip.
pub fn ago(instant: Millis, now: Millis) -> Markup {
    let words = match now.saturating_sub(instant) {
        age if age < -MINUTE => utc(instant),
        age if age < 5 * SECOND => "just now".to_owned(),
        age if age < MINUTE => format!("{} s ago", age / SECOND),
        age if age < HOUR => format!("{} min ago", age / MINUTE),
        age if age < 2 * DAY => format!("{} h ago", age / HOUR),
        age => format!("{} days ago", age / DAY),
    };
    html! { time datetime=(rfc3339(instant)) title=(utc(instant)) { (words) } }
}

/// Like [`ago`], for an optional RFC 3339 date-time.
pub fn ago_or_never(date_time: Option<&str>, now: Millis) -> Markup {
    date_time.and_then(parse_rfc3339).map_or_else(|| html! { "never" }, |instant| ago(instant, now))
}

/// Why an attempt failed. The name that starts it, as in `timeout: no answer`, becomes a label.
pub fn reason(reason: &str) -> Markup {
    match reason.split_once(": ") {
        Some((name, rest)) => html! { span.cause { (name) } " " (rest) },
        None => html! { (reason) },
    }
}

/// The items with `separator` between them.
pub fn joined(items: &[impl ToString], separator: &str) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(separator)
}

/// The first `most` characters, and an ellipsis if there were more.
pub fn shortened(text: &str, most: usize) -> String {
    let start: String = text.chars().take(most).collect();
    if start.len() < text.len() { start + "…" } else { start }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_are_set_apart() {
        assert_eq!([0, 999, 1000, 1_002_030].map(number), ["0", "999", "1,000", "1,002,030"]);
    }

    #[test]
    fn one_failure_among_many_calls_is_not_a_hundred_percent() {
        assert_eq!(share(99_999, 100_000).unwrap(), "99.9%");
        assert_eq!(share(5, 5).unwrap(), "100%");
        assert_eq!(share(0, 0), None);
    }
}
