//! Presets: data files that ask for a few values, and expand to an ordinary webhook configuration.
//!
//! The files are in `presets/`. The command line and the console both expand them with this code. A webhook does not
//! remember its preset.

mod input;
mod template;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

pub use self::input::{Input, InputKind};
use self::template::Filling;
use crate::reader::nearest;

/// In the order in which they are offered.
const FILES: &[&str] = &[
    include_str!("../../presets/splunk.json"),
    include_str!("../../presets/opensearch.json"),
    include_str!("../../presets/datadog.json"),
    include_str!("../../presets/sentinel.json"),
    include_str!("../../presets/otlp.json"),
    include_str!("../../presets/slack.json"),
    include_str!("../../presets/teams.json"),
    include_str!("../../presets/pagerduty.json"),
    include_str!("../../presets/salesforce.json"),
];

/// The settings that one kind of receiver needs.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Preset {
    pub name: String,
    /// Other names for it.
    #[serde(default)]
    pub aliases: Vec<String>,
    /// The receiver's own name.
    pub title: String,
    /// What it does, in a few words.
    pub summary: String,
    /// What to know before using it.
    #[serde(default)]
    pub notes: Vec<String>,
    /// What it asks for.
    pub inputs: Vec<Input>,
    /// A webhook's configuration, less its name and interests, with `${NAME}` where an input goes.
    #[schema(value_type = Object)]
    pub configuration: Value,
}

/// Why a value cannot be used. It never repeats the value, which may be a secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{input} {problem}")]
pub struct Complaint {
    /// The input's name.
    pub input: String,
    /// Goes on from the name: "is required".
    pub problem: String,
}

impl Preset {
    /// The presets that are built in.
    pub fn all() -> &'static [Self] {
        static ALL: LazyLock<Vec<Preset>> =
            LazyLock::new(|| FILES.iter().filter_map(|file| serde_json::from_str(file).ok()).collect());
        &ALL
    }

    /// Whether this is its name or an alias, in any letter case.
    pub fn is_called(&self, name: &str) -> bool {
        self.aliases.iter().chain([&self.name]).any(|own| own.eq_ignore_ascii_case(name))
    }

    /// The input of this name, or a complaint that names the others.
    pub fn input(&self, name: &str) -> Result<&Input, Complaint> {
        self.inputs.iter().find(|input| input.name == name).ok_or_else(|| {
            let known: Vec<&str> = self.inputs.iter().map(|input| input.name.as_str()).collect();
            let mend = match nearest(name, &known) {
                Some(nearest) => format!("the nearest is {nearest}"),
                None => format!("it takes {}", known.join(", ")),
            };
            Complaint { input: name.into(), problem: format!("is not known to the {} preset: {mend}", self.name) }
        })
    }

    /// The configuration for these values, which still lacks a name and interests. A blank value is one not given.
    pub fn expand(&self, values: &BTreeMap<String, String>) -> Result<Value, Complaint> {
        values.keys().try_for_each(|name| self.input(name).map(drop))?;
        let given = |name: &str| values.get(name).map(|text| text.trim()).filter(|text| !text.is_empty());
        let mut filling = Filling::default();
        for input in &self.inputs {
            let default = input.default.as_deref().and_then(|default| filling.text(default));
            let Some(text) = given(&input.name).map(str::to_owned).or(default) else {
                if input.optional {
                    continue;
                }
                return Err(input.complaint("is required"));
            };
            if let Some(other) = input.needs.as_deref().filter(|other| given(other).is_none()) {
                return Err(input.complaint(format!("needs {other} too")));
            }
            if let Some(other) = input.excludes.as_deref().filter(|other| given(other).is_some()) {
                return Err(input.complaint(format!("cannot be combined with {other}")));
            }
            filling.insert(&input.name, input.read(&text)?);
        }
        Ok(filling.expand(&self.configuration))
    }

    /// Restates the API's refusal of an expanded configuration as a complaint about the value that caused it.
    pub fn blame(&self, refusal: &str) -> Option<Complaint> {
        let (path, problem) = refusal.split_once(' ')?;
        let pointer = format!("/{}", path.replace(['.', '['], "/").replace(']', ""));
        let (_, name, _) = template::split_at_placeholder(self.configuration.pointer(&pointer)?.as_str()?)?;
        Some(Complaint { input: name.into(), problem: problem.trim_end_matches('.').into() })
    }
}
