//! What each operator does with one value of an event.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::net::IpAddr;

use ipnet::IpNet;

use super::decimal::Decimal;
use super::pattern::Pattern;
use super::{Clause, Operator};

/// A clause's operator with its values, parsed. It matches if any of them does.
#[derive(Debug)]
pub(super) enum Comparison {
    Text(Texts),
    Patterns(Vec<Pattern>),
    Networks(Vec<IpNet>),
    Numbers { bounds: Vec<Decimal>, accepts: fn(Ordering) -> bool },
    Exists,
}

/// Values that are compared as plain text.
#[derive(Debug)]
pub(super) struct Texts {
    /// `Equals`, `Prefix`, `Suffix` or `Contains`.
    pub operator: Operator,
    pub ignore_case: bool,
    /// Sorted, each once, and in lower case if case is ignored.
    pub texts: Vec<String>,
}

impl Comparison {
    /// Values that saving would have refused are left out, and so match nothing.
    pub(super) fn new(clause: &Clause) -> Self {
        let Clause { operator, ignore_case, .. } = *clause;
        let patterns = |new: fn(&str, bool) -> Pattern| clause.texts().map(|text| new(text, ignore_case)).collect();
        let numbers = |accepts| Self::Numbers { bounds: clause.texts().filter_map(Decimal::parse).collect(), accepts };
        match operator {
            Operator::Equals | Operator::Prefix | Operator::Suffix | Operator::Contains => {
                let mut texts: Vec<_> = clause.texts().map(|text| fold(text, ignore_case).into_owned()).collect();
                texts.sort_unstable();
                texts.dedup();
                Self::Text(Texts { operator, ignore_case, texts })
            }
            Operator::Wildcard => Self::Patterns(patterns(Pattern::wildcard)),
            Operator::Regex => Self::Patterns(patterns(Pattern::regex)),
            Operator::Cidr => Self::Networks(clause.texts().filter_map(network).collect()),
            Operator::Gt => numbers(Ordering::is_gt),
            Operator::Gte => numbers(Ordering::is_ge),
            Operator::Lt => numbers(Ordering::is_lt),
            Operator::Lte => numbers(Ordering::is_le),
            Operator::Exists => Self::Exists,
        }
    }

    pub(super) fn matches(&self, value: &str) -> bool {
        match self {
            Self::Text(texts) => texts.matches(value),
            Self::Patterns(patterns) => patterns.iter().any(|pattern| pattern.matches(value)),
            // Dual-stack servers log an IPv4 client as `::ffff:203.0.113.7`.
            Self::Networks(networks) => value.parse::<IpAddr>().is_ok_and(|address| {
                networks.iter().any(|network| network.contains(&address) || network.contains(&address.to_canonical()))
            }),
            Self::Numbers { bounds, accepts } => {
                Decimal::parse(value).is_some_and(|number| bounds.iter().any(|bound| accepts(number.cmp(bound))))
            }
            Self::Exists => true,
        }
    }
}

impl Texts {
    fn matches(&self, value: &str) -> bool {
        let value = &*fold(value, self.ignore_case);
        let mut texts = self.texts.iter().map(String::as_str);
        match self.operator {
            Operator::Prefix => texts.any(|text| value.starts_with(text)),
            Operator::Suffix => texts.any(|text| value.ends_with(text)),
            Operator::Contains => texts.any(|text| value.contains(text)),
            _ => self.texts.binary_search_by(|text| text.as_str().cmp(value)).is_ok(),
        }
    }
}

/// A network in CIDR notation, or a single address.
pub(super) fn network(text: &str) -> Option<IpNet> {
    text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from))
}

/// The text in lower case, if case is ignored.
///
/// It goes letter by letter, and takes Greek's final sigma as the ordinary one. `str::to_lowercase` chooses between the
/// two by a letter's place in its word, so a prefix in lower case might no longer start the whole in lower case.
pub(super) fn fold(text: &str, ignore_case: bool) -> Cow<'_, str> {
    if !ignore_case || text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        Cow::Borrowed(text)
    } else if text.is_ascii() {
        Cow::Owned(text.to_ascii_lowercase())
    } else {
        text.chars().flat_map(char::to_lowercase).map(|letter| if letter == 'ς' { 'σ' } else { letter }).collect()
    }
}
