//! The rules of matching, written as plainly as possible over a tree, sharing no code with the matcher.

use std::net::IpAddr;

use regex::RegexBuilder;
use tidings_domain::interest::{Clause, Interest, Operation, Operator};

use crate::json::Json;

pub fn wants(interests: &[Interest], event: &Json) -> bool {
    interests.iter().any(|interest| interest.clauses.iter().all(|clause| passes(clause, event)))
}

pub fn passes(clause: &Clause, event: &Json) -> bool {
    let matches = |value: &String| {
        clause.operator == Operator::Exists || clause.texts().any(|operand| compare(clause, value, operand))
    };
    values_at(&clause.key, event).iter().any(matches) == (clause.operation == Operation::Include)
}

pub fn values_at(key: &str, event: &Json) -> Vec<String> {
    flatten(event, &[]).into_iter().filter(|(path, _)| path == key).map(|(_, text)| text).collect()
}

fn flatten(value: &Json, path: &[&str]) -> Vec<(String, String)> {
    match value {
        Json::Null => vec![],
        Json::Bare(text) => vec![(path.join("."), (*text).to_owned())],
        Json::Text(text) => vec![(path.join("."), text.clone())],
        Json::Array(items) => items.iter().flat_map(|item| flatten(item, path)).collect(),
        Json::Object(members) => {
            members.iter().flat_map(|(name, value)| flatten(value, &[path, &[name]].concat())).collect()
        }
    }
}

fn compare(clause: &Clause, value: &str, operand: &str) -> bool {
    let cased = |text: &str| if clause.ignore_case { text.to_lowercase() } else { text.to_owned() };
    let letters = |text| cased(text).chars().collect::<Vec<_>>();
    // Floats are exact for the few numbers that are generated.
    let numbers = |holds: fn(&f64, &f64) -> bool| value.parse().is_ok_and(|n| holds(&n, &operand.parse().unwrap()));
    match clause.operator {
        Operator::Equals => cased(value) == cased(operand),
        Operator::Prefix => cased(value).starts_with(&cased(operand)),
        Operator::Suffix => cased(value).ends_with(&cased(operand)),
        Operator::Contains => cased(value).contains(&cased(operand)),
        Operator::Wildcard => wildcard(&letters(operand), &letters(value)),
        Operator::Regex => {
            RegexBuilder::new(operand).case_insensitive(clause.ignore_case).build().unwrap().is_match(value)
        }
        Operator::Cidr => in_network(value.trim_start_matches("::ffff:"), operand),
        Operator::Gt => numbers(f64::gt),
        Operator::Gte => numbers(f64::ge),
        Operator::Lt => numbers(f64::lt),
        Operator::Lte => numbers(f64::le),
        Operator::Exists => true,
    }
}

fn wildcard(pattern: &[char], text: &[char]) -> bool {
    match pattern {
        [] => text.is_empty(),
        ['*', rest @ ..] => (0..=text.len()).any(|skipped| wildcard(rest, &text[skipped..])),
        ['?', rest @ ..] => !text.is_empty() && wildcard(rest, &text[1..]),
        ['\\', letter @ ('*' | '?' | '\\'), rest @ ..] | [letter, rest @ ..] => {
            text.first() == Some(letter) && wildcard(rest, &text[1..])
        }
    }
}

fn in_network(address: &str, network: &str) -> bool {
    let bits = |text: &str| match text.parse() {
        Ok(IpAddr::V4(address)) => format!("4{:032b}", address.to_bits()),
        Ok(IpAddr::V6(address)) => format!("6{:0128b}", address.to_bits()),
        Err(_) => String::new(),
    };
    let (base, length) = network.split_once('/').unwrap();
    bits(address).starts_with(&bits(base)[..=length.parse().unwrap()])
}
