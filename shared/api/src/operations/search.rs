//! Searching for webhooks by name.

use crate::query::split_quoted;
use crate::{ApiError, quoted};

/// A condition on a webhook's name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NameSearch {
    /// In any letter case.
    Contains(String),
    Is(String),
    IsNot(String),
}

impl NameSearch {
    /// Reads `name contains "x"`, `name eq "x"` or `name ne "x"`. A single word needs no quotes.
    pub fn parse(text: &str) -> Result<Self, ApiError> {
        Self::read(text).ok_or_else(|| {
            let forms = r#"name contains "x", name eq "x" or name ne "x""#;
            ApiError::bad_parameter("search", format!("must be {forms}, not {}", quoted(text)))
        })
    }

    /// Whether a webhook of this name meets the condition.
    pub fn finds(&self, name: &str) -> bool {
        match self {
            Self::Contains(part) => name.to_lowercase().contains(&part.to_lowercase()),
            Self::Is(whole) => name == whole,
            Self::IsNot(whole) => name != whole,
        }
    }

    fn read(text: &str) -> Option<Self> {
        let (field, rest) = text.trim().split_once(' ')?;
        let (operator, value) = rest.trim_start().split_once(' ')?;
        let value = match split_quoted(value) {
            Some((value, "")) => value,
            _ if value.trim_start().contains(['"', ' ']) => return None,
            _ => value.trim_start().to_owned(),
        };
        match (field.to_lowercase().as_str(), operator.to_lowercase().as_str()) {
            ("name", "contains") => Some(Self::Contains(value)),
            ("name", "eq") => Some(Self::Is(value)),
            ("name", "ne") => Some(Self::IsNot(value)),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_a_quoted_string_or_one_word() {
        assert_eq!(NameSearch::parse(r#" Name  EQ  "a \"b\"" "#).unwrap(), NameSearch::Is("a \"b\"".into()));
        assert_eq!(NameSearch::parse("name contains 12").unwrap(), NameSearch::Contains("12".into()));
    }

    #[test]
    fn what_is_not_understood_is_refused_whole() {
        for text in ["siem", "name eq", r#"id eq "a""#, r#"name like "a""#, r#"name eq "a" or name eq "b""#] {
            assert!(NameSearch::parse(text).unwrap_err().description.contains("`search`"), "{text}");
        }
    }
}
