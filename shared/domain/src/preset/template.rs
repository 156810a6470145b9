//! Puts answers in place of the `${NAME}`s of a configuration, so that each stays text.
//!
//! The place decides the escaping, so a preset's author cannot forget it. The work is done on parsed JSON, and an
//! answer is never searched for further placeholders.

use std::collections::BTreeMap;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;
use url::Url;

use super::input::{Answer, InputKind};

/// Names the input without which its object is left out.
const CONDITION: &str = "$if";
const ALL_BUT_UNRESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// The answers, by their inputs' names. A string that needs a missing one is left out of the configuration.
#[derive(Default)]
pub(super) struct Filling<'a>(BTreeMap<&'a str, Answer>);

impl<'a> Filling<'a> {
    pub fn insert(&mut self, name: &'a str, answer: Answer) {
        self.0.insert(name, answer);
    }

    pub fn expand(&self, configuration: &Value) -> Value {
        self.value("", configuration).unwrap_or_default()
    }

    pub fn text(&self, template: &str) -> Option<String> {
        self.fill(template, |answer| answer.text.clone())
    }

    /// `setting` is the name of the member that holds `template`.
    fn value(&self, setting: &str, template: &Value) -> Option<Value> {
        match (setting, template) {
            ("urls" | "token_endpoint", Value::String(url)) => self.url(url).map(Value::from),
            ("outgoing", Value::Array(lines)) => {
                let lines: Vec<&str> = lines.iter().filter_map(Value::as_str).collect();
                self.fill(&lines.join("\n"), |answer| answer.cel.clone()).map(Value::from)
            }
            ("outgoing", Value::String(line)) => self.fill(line, |answer| answer.cel.clone()).map(Value::from),
            (_, Value::String(text)) => self.text(text).map(Value::from),
            (_, Value::Array(items)) => Some(items.iter().filter_map(|item| self.value(setting, item)).collect()),
            (_, Value::Object(members)) => {
                let condition = members.get(CONDITION).and_then(Value::as_str);
                let settings = members.iter().filter(|(name, _)| *name != CONDITION);
                let expanded = settings.filter_map(|(name, member)| Some((name.clone(), self.value(name, member)?)));
                condition.is_none_or(|input| self.0.contains_key(input)).then(|| expanded.collect())
            }
            _ => Some(template.clone()),
        }
    }

    /// The template starts with an input that is a URL. Whatever follows it is percent-encoded.
    fn url(&self, template: &str) -> Option<String> {
        let (_, name, rest) = split_at_placeholder(template)?;
        let start = self.0.get(name)?;
        let rest = self.fill(rest, |answer| utf8_percent_encode(&answer.text, ALL_BUT_UNRESERVED).to_string())?;
        Some(if start.kind == InputKind::BaseUrl { join(&start.text, &rest) } else { format!("{}{rest}", start.text) })
    }

    fn fill(&self, mut template: &str, write: impl Fn(&Answer) -> String) -> Option<String> {
        let mut filled = String::new();
        while let Some((before, name, after)) = split_at_placeholder(template) {
            filled.push_str(before);
            filled.push_str(&write(self.0.get(name)?));
            template = after;
        }
        Some(filled + template)
    }
}

/// What is before the first `${NAME}`, the name, and what is after.
pub(super) fn split_at_placeholder(template: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) = template.split_once("${")?;
    let (name, after) = rest.split_once('}')?;
    Some((before, name, after))
}

/// People paste a receiver's address with some or all of the path that the preset adds. That part is not doubled.
fn join(base: &str, rest: &str) -> String {
    let base = base.trim_end_matches('/');
    let base_path = Url::parse(base).map(|url| url.path().to_owned()).unwrap_or_default();
    let segment_ends = rest.match_indices(['/', '?']).map(|(end, _)| end).chain([rest.len()]);
    let shared = segment_ends.filter(|&end| base_path.ends_with(&rest[..end])).max().unwrap_or(0);
    format!("{base}{}", &rest[shared..])
}
