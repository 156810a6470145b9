//! Query parameters. Every refusal names the parameter.

use std::convert::Infallible;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use axum::extract::FromRequestParts;
use http::request::Parts;
use tidings_domain::clock::{Millis, parse_rfc3339};
use tidings_domain::ids::EventId;
use tidings_domain::reader::nearest;

use crate::{ApiError, quoted};

/// The last millisecond of the year 9999, past which RFC 3339 cannot write a time.
pub const LATEST_TIME: Millis = 253_402_300_799_999;

/// A request's query string. A parameter with an empty value counts as absent.
#[derive(Clone, Debug, Default)]
pub struct Query(Vec<(String, String)>);

impl Query {
    /// Reads `a=1&b=2`.
    pub fn parse(query: &str) -> Self {
        Self(form_urlencoded::parse(query.as_bytes()).into_owned().collect())
    }

    /// Refuses any parameter but the `known` ones, suggesting the nearest.
    pub fn allow_only(&self, known: &[&str]) -> Result<(), ApiError> {
        let Some((name, _)) = self.0.iter().find(|(name, _)| !known.contains(&name.as_str())) else {
            return Ok(());
        };
        let advice = match nearest(name, known) {
            Some(nearest) => format!("The nearest name is `{nearest}`."),
            None if known.is_empty() => "This route takes none.".to_owned(),
            None => format!("This route takes `{}`.", known.join("`, `")),
        };
        Err(ApiError::bad_request("invalid_parameter", format!("The parameter {} is unknown. {advice}", quoted(name))))
    }

    /// The value of a parameter that can have only one.
    pub fn text(&self, name: &str) -> Result<Option<&str>, ApiError> {
        let mut values = self.values(name);
        let first = values.next();
        if values.any(|other| Some(other) != first) {
            return Err(ApiError::bad_parameter(name, "is given twice with different values; give it once"));
        }
        Ok(first)
    }

    /// A whole number within `range`.
    pub fn number<N>(&self, name: &str, range: RangeInclusive<N>) -> Result<Option<N>, ApiError>
    where
        N: FromStr + PartialOrd + Display,
    {
        let expected = format!("a whole number from {} to {}", range.start(), range.end());
        self.read(name, &expected, |text| text.parse().ok().filter(|number| range.contains(number)))
    }

    /// An instant, as epoch milliseconds or RFC 3339.
    pub fn time(&self, name: &str) -> Result<Option<Millis>, ApiError> {
        self.read(name, "epoch milliseconds (1766300000000) or a date-time (2025-12-21T06:53:20Z)", |text| {
            // The `+` of an offset arrives as a space unless the client escaped it.
            let date_time = || parse_rfc3339(text).or_else(|| parse_rfc3339(&text.replace(' ', "+")));
            text.parse().ok().or_else(date_time).filter(|time| (0..=LATEST_TIME).contains(time))
        })
    }

    /// An event's id.
    pub fn event_id(&self, name: &str) -> Result<Option<EventId>, ApiError> {
        // An id holds no space, so one can only be a `+` that the client did not escape.
        let refusal = || ApiError::bad_parameter(name, "must be an event's id: 1 to 256 visible ASCII characters");
        self.text(name)?.map(|text| EventId::parse(&text.replace(' ', "+")).ok_or_else(refusal)).transpose()
    }

    /// The meaning of one of a few words, in any letter case.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>, ApiError> {
        let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
        self.read(name, &format!("one of {}", words.join(", ")), |text| {
            let text = text.trim_matches('"');
            choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text)).map(|(_, meaning)| *meaning)
        })
    }

    /// The items of `"a","b"` or `a,b`, from every occurrence of the parameter.
    pub fn list(&self, name: &str) -> Result<Vec<String>, ApiError> {
        let mut items = Vec::new();
        for text in self.values(name) {
            let refusal =
                || ApiError::bad_parameter(name, format!("must be a list like \"a\",\"b\", not {}", quoted(text)));
            items.extend(split_list(text).filter(|items| !items.is_empty()).ok_or_else(refusal)?);
        }
        Ok(items)
    }

    pub(crate) fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    fn values<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(key, value)| key == name && !value.is_empty()).map(|(_, value)| value.as_str())
    }

    fn read<T>(&self, name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>, ApiError> {
        let refusal = |text| ApiError::bad_parameter(name, format!("must be {expected}, not {}", quoted(text)));
        self.text(name)?.map(|text| parse(text.trim()).ok_or_else(|| refusal(text))).transpose()
    }
}

impl<S: Sync> FromRequestParts<S> for Query {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self::parse(parts.uri.query().unwrap_or_default()))
    }
}

/// Splits off a leading JSON string, giving its text and what follows it.
pub fn split_quoted(text: &str) -> Option<(String, &str)> {
    let mut strings = serde_json::Deserializer::from_str(text).into_iter::<String>();
    let first = strings.next()?.ok()?;
    Some((first, text.get(strings.byte_offset()..)?))
}

fn split_list(text: &str) -> Option<Vec<String>> {
    // Quotes escaped for a shell often reach us with their backslashes: \"a\",\"b\".
    let text = if text.starts_with("\\\"") { text.replace("\\\"", "\"") } else { text.to_owned() };
    let mut items = Vec::new();
    let mut rest = text.trim();
    while !rest.is_empty() {
        if rest.starts_with('"') {
            let (item, after) = split_quoted(rest)?;
            items.push(item);
            rest = if after.is_empty() { after } else { after.trim_start().strip_prefix(',')? };
        } else {
            let (item, after) = rest.split_once(',').unwrap_or((rest, ""));
            items.extend(Some(item.trim_end().to_owned()).filter(|item| !item.is_empty()));
            rest = after;
        }
        rest = rest.trim_start();
    }
    Some(items)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_read_with_or_without_quotes() {
        for query in [r#"t="a","b""#, "t=a,b", r#"t= "a" , b,"#, "t=a&t=b", r#"t=\"a\",\"b\""#] {
            assert_eq!(Query::parse(query).list("t").unwrap(), ["a", "b"], "{query}");
        }
        assert_eq!(Query::parse(r#"t="a,\"b""#).list("t").unwrap(), ["a,\"b"]);
    }

    #[test]
    fn a_broken_list_is_refused() {
        for query in [r#"t="a"#, r#"t="a"b"#, "t=,"] {
            assert!(Query::parse(query).list("t").unwrap_err().description.contains("`t`"), "{query}");
        }
    }

    #[test]
    fn a_time_is_milliseconds_or_a_date_time_with_any_offset() {
        for query in ["t=1766300000000", "t=2025-12-21T06:53:20Z", "t=2025-12-21T07:53:20+01:00"] {
            assert_eq!(Query::parse(query).time("t").unwrap(), Some(1_766_300_000_000), "{query}");
        }
        for query in ["t=-1", "t=1.5", "t=yesterday", "t=99999999999999999999", "t=1&t=2"] {
            assert!(Query::parse(query).time("t").is_err(), "{query}");
        }
    }

    #[test]
    fn an_unknown_parameter_gets_the_nearest_name() {
        let error = Query::parse("size=1&eventid=2").allow_only(&["size", "eventId"]).unwrap_err();
        assert_eq!(error.description, "The parameter \"eventid\" is unknown. The nearest name is `eventId`.");
        let error = Query::parse("colour=red").allow_only(&["eventId", "limit"]).unwrap_err();
        assert_eq!(error.description, "The parameter \"colour\" is unknown. This route takes `eventId`, `limit`.");
    }
}
