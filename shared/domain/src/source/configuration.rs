//! A source's settings, as users write them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Kind, Source, SourceId};
use crate::clock::Millis;
use crate::reader::{Invalid, Node};

const MAX_NAME_CHARS: usize = 200;
const MAX_KEY_CHARS: usize = 200;
/// What answers add. They are ignored, so that an answer can be edited and sent back.
const READ_ONLY: [&str; 5] = ["id", "path", "created", "modified", "activity"];

/// A source's settings.
#[derive(ToSchema)]
pub struct SourceInput {
    #[schema(min_length = 1, max_length = 200)]
    pub name: String,
    /// It cannot be changed later.
    pub kind: Kind,
    /// For the kind `json` only.
    pub mapping: Option<Mapping>,
    pub store: Option<Storage>,
}

/// Where a provider keeps things. Each is a key such as `data.events`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = SourceMapping)]
pub struct Mapping {
    /// The event, or the array of events, in the body. By default the body itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub events: Option<String>,
    /// In each event, its id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// In each event, its type.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub event_type: Option<String>,
    /// In each event, its time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
}

/// Which of a source's events are stored: all, or only those that become dead letters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = SourceStorage)]
pub enum Storage {
    #[default]
    All,
    Failures,
}

impl Source {
    /// Reads a [`SourceInput`], as a new source or in place of `current`.
    pub fn read(json: &str, current: Option<&Self>, now: Millis) -> Result<Self, Invalid> {
        let known = ["name", "kind", "mapping", "store", "secret"];
        let fields = Node::parse(json)?.object_ignoring(&known, |name| READ_ONLY.contains(&name))?;
        // The answer to a creation may come back with its secret. A secret of the user's own is not ignored.
        if fields.get("secret").is_some() && current.is_none() {
            return Err(fields.invalid("secret", "is made by Tidings: remove it"));
        }
        let name = fields.require("name")?.string()?;
        if name.trim().is_empty() || name.chars().count() > MAX_NAME_CHARS {
            return Err(fields.invalid("name", format_args!("must be 1 to {MAX_NAME_CHARS} characters")));
        }
        let kind = fields.require("kind")?.choice(&Kind::ALL.map(|kind| (kind.name(), kind)))?;
        if let Some(current) = current.filter(|current| current.kind != kind) {
            let problem = format!("cannot be changed from \"{}\": create another source", current.kind.name());
            return Err(fields.invalid("kind", problem));
        }
        let mapping = fields.optional("mapping", Mapping::read)?.unwrap_or_default();
        if kind != Kind::Json && !mapping.is_empty() {
            return Err(fields.invalid("mapping", "is only for the kind \"json\": remove it"));
        }
        let choices = [("all", Storage::All), ("failures", Storage::Failures)];
        Ok(Self {
            id: current.map_or_else(SourceId::generate, |current| current.id.clone()),
            name,
            kind,
            mapping,
            store: fields.optional("store", |node| node.choice(&choices))?.unwrap_or_default(),
            created: current.map_or(now, |current| current.created),
            modified: now,
        })
    }
}

impl Mapping {
    /// Whether it names no key.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    fn read(node: &Node) -> Result<Self, Invalid> {
        let fields = node.object(&["events", "id", "type", "time"])?;
        let key = |name| fields.optional(name, read_key);
        Ok(Self { events: key("events")?, id: key("id")?, event_type: key("type")?, time: key("time")? })
    }
}

fn read_key(node: &Node) -> Result<String, Invalid> {
    let key = node.string()?.trim().to_owned();
    let is_json_path = key.starts_with("$.") || key.contains('[');
    if is_json_path || key.chars().count() > MAX_KEY_CHARS || key.split('.').any(str::is_empty) {
        let problem = format!("must be names joined by dots, like data.id, in at most {MAX_KEY_CHARS} characters");
        return Err(node.invalid(problem));
    }
    Ok(key)
}
