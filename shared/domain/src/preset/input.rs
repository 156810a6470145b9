//! What a preset asks for, and the check of each answer.

use serde::{Deserialize, Serialize};
use url::Url;
use utoipa::ToSchema;

use super::Complaint;

/// One value that a preset asks for.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = PresetInput)]
pub struct Input {
    pub name: String,
    pub label: String,
    /// What it is, or where to find it.
    pub help: String,
    #[serde(default)]
    pub kind: InputKind,
    /// Whether it is hidden as it is typed, and saved write-only.
    #[serde(default)]
    pub secret: bool,
    /// Whether it may be left out although it has no default.
    #[serde(default)]
    pub optional: bool,
    /// Whether few people set it, so that it is not asked for.
    #[serde(default)]
    pub advanced: bool,
    /// May hold `${NAME}` of an earlier input.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub default: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub example: Option<String>,
    /// The only values allowed, if there is such a list.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<String>,
    /// For the kind `fields`: how many there may be.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_fields: Option<usize>,
    /// An input that must be given with this one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub needs: Option<String>,
    /// An input that cannot be given with this one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub excludes: Option<String>,
}

/// How a value is read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = PresetInputKind)]
pub enum InputKind {
    #[default]
    Text,
    /// A whole URL.
    Url,
    /// A URL without a query, to which the preset adds a path.
    BaseUrl,
    /// A dotted key of an event.
    Key,
    /// Names for keys of an event: `Email=data.email, Phone=data.phone`.
    Fields,
}

/// A value that has been checked.
pub(super) struct Answer {
    pub kind: InputKind,
    pub text: String,
    /// The same as a CEL expression.
    pub cel: String,
}

impl Input {
    /// Whether the preset cannot do without an answer.
    pub fn is_required(&self) -> bool {
        !self.optional && self.default.is_none()
    }

    /// Checks a value that is not blank, as expanding would.
    pub fn check(&self, text: &str) -> Result<(), Complaint> {
        self.read(text.trim()).map(drop)
    }

    pub(super) fn complaint(&self, problem: impl Into<String>) -> Complaint {
        Complaint { input: self.name.clone(), problem: problem.into() }
    }

    pub(super) fn read(&self, text: &str) -> Result<Answer, Complaint> {
        if text.contains(char::is_control) {
            return Err(self.complaint("holds a line break or another control character"));
        }
        // In a URL's path, these would lead elsewhere even if encoded.
        if matches!(text, "." | "..") && !self.secret {
            return Err(self.complaint("must be more than dots"));
        }
        if !self.choices.is_empty() && !self.choices.iter().any(|choice| choice == text) {
            return Err(self.complaint(format!("must be one of {}", self.choices.join(", "))));
        }
        let cel = match self.kind {
            InputKind::Text => Ok(cel_string(text)),
            InputKind::Url | InputKind::BaseUrl => self.check_url(text).map(|()| cel_string(text)),
            InputKind::Key => cel_lookup(text, "["),
            InputKind::Fields => self.cel_map(text),
        };
        Ok(Answer { kind: self.kind, text: text.into(), cel: cel.map_err(|problem| self.complaint(problem))? })
    }

    fn check_url(&self, text: &str) -> Result<(), String> {
        if !Url::parse(text).is_ok_and(|url| matches!(url.scheme(), "http" | "https")) {
            return Err("must be a URL that starts with https:// or http://".into());
        }
        if self.kind == InputKind::BaseUrl && text.contains(['?', '#']) {
            return Err("must end before any ? or #, since a path is added to it".into());
        }
        Ok(())
    }

    /// A map that leaves out the names whose keys an event lacks.
    fn cel_map(&self, text: &str) -> Result<String, String> {
        let (mut names, mut entries) = (Vec::new(), Vec::new());
        for field in text.split(',').map(str::trim).filter(|field| !field.is_empty()) {
            let (name, key) = field.split_once('=').map_or((field, field), |(name, key)| (name.trim(), key.trim()));
            if name.is_empty() || names.contains(&name) {
                return Err("has a name that is empty or repeated: write it like Email=data.email, Id=id".into());
            }
            if let Some(most) = self.max_fields.filter(|most| names.len() >= *most) {
                return Err(format!("has more than {most} fields, the limit"));
            }
            names.push(name);
            entries.push(format!("?{}: {}", cel_string(name), cel_lookup(key, "[?")?));
        }
        if entries.is_empty() {
            return Err("has no field: write it like Email=data.email, Id=id".into());
        }
        Ok(format!("{{{}}}", entries.join(", ")))
    }
}

/// CEL reads every escape that JSON writes.
fn cel_string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// The event's value at a dotted key. `bracket` is `[`, or `[?` for an optional.
fn cel_lookup(key: &str, bracket: &str) -> Result<String, String> {
    if key.split('.').any(str::is_empty) {
        return Err("has a key with an empty part: write it like data.email".into());
    }
    Ok(key.split('.').fold("body".to_owned(), |parent, name| format!("{parent}{bracket}{}]", cel_string(name))))
}
