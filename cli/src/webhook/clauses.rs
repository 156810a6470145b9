//! Clauses as they are typed in flags and as they are shown.

use std::fmt;

use clap::Args;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use crate::terminal::{Text, json::compact};

const OPERATORS: [&str; 12] =
    ["equals", "prefix", "suffix", "contains", "wildcard", "regex", "cidr", "gt", "gte", "lt", "lte", "exists"];

/// Other tools' operators. Taken as the end of a key, they would silently match nothing.
const NOT_OPERATORS: [&str; 13] =
    ["startswith", "endswith", "matches", "regexp", "glob", "like", "in", "not", "eq", "ne", "ge", "le", "exist"];

/// One interest, from flags.
#[derive(Args, Default)]
pub struct ClauseFlags {
    /// Take only events with this value; repeat it for more conditions, or with the same key for alternatives
    ///
    /// KEY is a dotted path, as in data.user.name=ada. Other tests are written KEY:OPERATOR=VALUE, with prefix, suffix,
    /// contains, wildcard, regex, cidr, gt, gte, lt or lte, and KEY:exists.
    #[arg(long, value_name = "KEY=VALUE", value_parser = Condition::parse)]
    include: Vec<Condition>,
    /// Leave out events with this value; written like --include
    #[arg(long, value_name = "KEY=VALUE", value_parser = Condition::parse)]
    exclude: Vec<Condition>,
    /// Compare the values of --include and --exclude without regard to letter case
    #[arg(long)]
    ignore_case: bool,
}

#[derive(Clone, Debug, PartialEq)]
struct Condition {
    key: String,
    operator: &'static str,
    values: Vec<String>,
}

impl Condition {
    fn parse(text: &str) -> Result<Self, String> {
        let (left, value) = text.split_once('=').map_or((text, None), |(left, value)| (left, Some(value)));
        // Keys may hold colons, as SCIM's do, so only a known word after the last one is an operator.
        let with_operator =
            |operator: &&'static str| Some((left.strip_suffix(operator)?.strip_suffix(':')?, *operator));
        let (key, operator) = OPERATORS.iter().find_map(with_operator).unwrap_or((left, "equals"));
        let last_word = left.rsplit_once(':').map(|(_, word)| word.to_lowercase().replace(['_', '-'], ""));
        let is_misspelt = |word: &String| OPERATORS.iter().chain(&NOT_OPERATORS).any(|known| known == word);
        match (operator, value) {
            _ if key == left && last_word.as_ref().is_some_and(is_misspelt) => {
                Err(format!("the operators are {}; if this is all one key, add :equals", OPERATORS.join(", ")))
            }
            _ if key.is_empty() => Err("the key is missing; write KEY=VALUE, as in event_type=authentication".into()),
            _ if key.trim() != key => Err("write it without spaces around the `=`".into()),
            _ if key.ends_with('!') => Err("for `not equal`, write --exclude KEY=VALUE".into()),
            _ if key.contains(['<', '>']) => Err("to compare numbers, write KEY:gt=5, or gte, lt or lte".into()),
            ("equals", Some(value)) if value.starts_with('=') && !left.ends_with(":equals") => {
                Err("write one `=`; for a value that starts with it, write KEY:equals==VALUE".into())
            }
            ("exists", Some(_)) => Err("`exists` takes no value; write KEY:exists".into()),
            ("exists", None) | (_, Some(_)) => {
                Ok(Self { key: key.to_owned(), operator, values: value.map(str::to_owned).into_iter().collect() })
            }
            (_, None) => Err("write KEY=VALUE, as in event_type=authentication, or KEY:exists".into()),
        }
    }

    fn clause(&self, operation: &str, ignore_case: bool) -> Value {
        let mut clause = json!({"key": self.key, "operation": operation});
        match self.values.as_slice() {
            [] => {}
            [value] => clause["value"] = json!(value),
            values => clause["values"] = json!(values),
        }
        if self.operator != "equals" {
            clause["match"] = json!(self.operator);
        }
        if ignore_case && !matches!(self.operator, "cidr" | "gt" | "gte" | "lt" | "lte" | "exists") {
            clause["ignoreCase"] = json!(true);
        }
        clause
    }
}

impl ClauseFlags {
    pub fn is_empty(&self) -> bool {
        self.include.is_empty() && self.exclude.is_empty()
    }

    /// The interest in the API's form. With no flags it matches every event.
    pub fn interest(&self) -> Value {
        let mut clauses = Vec::new();
        for (operation, conditions) in [("include", &self.include), ("exclude", &self.exclude)] {
            clauses.extend(merged(conditions).iter().map(|condition| condition.clause(operation, self.ignore_case)));
        }
        json!({"name": if self.is_empty() { "Every event" } else { "Selected events" }, "clauses": clauses})
    }
}

/// Two values for one key are alternatives. As two clauses, both would be required, and hardly any event has both.
fn merged(conditions: &[Condition]) -> Vec<Condition> {
    let mut merged: Vec<Condition> = Vec::new();
    for condition in conditions {
        match merged.iter_mut().find(|other| other.key == condition.key && other.operator == condition.operator) {
            Some(earlier) => earlier.values.extend_from_slice(&condition.values),
            None => merged.push(condition.clone()),
        }
    }
    merged
}

/// An interest as the API shows it.
#[derive(Deserialize)]
pub struct Interest {
    #[serde(default)]
    pub name: Text,
    pub clauses: Vec<Clause>,
}

/// Its values stay as text, so that a long number is shown as it was given.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Clause {
    key: Text,
    operation: Text,
    #[serde(rename = "match")]
    operator: Option<Text>,
    value: Option<Box<RawValue>>,
    values: Option<Vec<Box<RawValue>>>,
    #[serde(default)]
    ignore_case: bool,
}

impl fmt::Display for Clause {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operator = self.operator.clone().filter(|operator| operator.raw() != "equals");
        write!(formatter, "{} {} {}", self.operation, self.key, operator.unwrap_or_else(|| "=".into()))?;
        for (index, value) in self.value.iter().chain(self.values.iter().flatten()).enumerate() {
            write!(formatter, "{}{}", if index == 0 { " " } else { " or " }, compact(value.get()))?;
        }
        formatter.write_str(if self.ignore_case { " (in any case)" } else { "" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn clauses(includes: &[&str]) -> Value {
        let include = includes.iter().map(|text| Condition::parse(text).unwrap()).collect();
        ClauseFlags { include, ..ClauseFlags::default() }.interest()["clauses"].take()
    }

    #[test]
    fn a_repeated_key_gives_alternatives_but_two_bounds_give_a_range() {
        let expected = json!([
            {"key": "type", "operation": "include", "values": ["a", "b=c"]},
            {"key": "n", "operation": "include", "match": "gte", "value": "1"},
            {"key": "n", "operation": "include", "match": "lt", "value": "5"},
        ]);
        assert_eq!(clauses(&["type=a", "n:gte=1", "type=b=c", "n:lt=5"]), expected);
    }

    #[test]
    fn a_colon_in_a_key_is_not_taken_for_an_operator() {
        assert_eq!(clauses(&["urn:scim:user=x"])[0]["key"], "urn:scim:user");
        assert_eq!(
            clauses(&["urn:scim:exists"]),
            json!([{"key": "urn:scim", "operation": "include", "match": "exists"}])
        );
    }

    #[test]
    fn other_languages_comparisons_are_refused_and_not_read_as_odd_keys() {
        for text in ["a!=b", "a>=5", "a<5", "a==b", "a = b", "a", "=b", "a:exists=true", "a:startsWith=b", "a:GT=1"] {
            assert!(Condition::parse(text).is_err(), "{text}");
        }
    }
}
