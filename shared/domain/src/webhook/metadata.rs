//! The owner's notes on a webhook.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::reader::{Invalid, Node};
use crate::settings::{Declaration, Setting, Shape};

/// What the server writes, here or at IBM Verify, starts with one of these.
const READ_ONLY_PREFIXES: [&str; 3] = ["created", "modified", "date"];
const MAX_PROPERTY_DEPTH: usize = 32;

/// Notes that Tidings keeps and shows, and does not act on.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Metadata {
    /// Who looks after the receiver.
    pub contact_name: String,
    /// How to reach them.
    pub contact_email: String,
    /// What kind of system the receiver is.
    pub connector: String,
    /// Any JSON object, kept as text so that long numbers stay exact.
    pub properties: Option<Box<RawValue>>,
}

impl Metadata {
    pub(super) fn declaration() -> Declaration {
        let doc = "The owner's notes. Fields whose names start with `created`, `modified` or `date` are ignored; \
                   others are refused.";
        let settings = vec![
            Setting::new("contactName", Shape::TEXT, ""),
            Setting::new("contactEmail", Shape::TEXT, ""),
            Setting::new("connector", Shape::TEXT, ""),
            Setting::new("properties", Shape::Map, ""),
        ];
        Declaration { ignored_prefixes: &READ_ONLY_PREFIXES, ..Declaration::new("MetadataInput", doc, settings) }
    }

    pub(super) fn read(node: &Node) -> Result<Self, Invalid> {
        let fields = Self::declaration().open(node)?;
        let text = |name| fields.optional(name, Node::string).map(Option::unwrap_or_default);
        Ok(Self {
            contact_name: text("contactName")?,
            contact_email: text("contactEmail")?,
            connector: text("connector")?,
            properties: fields.optional("properties", read_properties)?,
        })
    }
}

/// Takes only what common JSON parsers can read back: one webhook must not spoil the list for every client.
fn read_properties(node: &Node) -> Result<Box<RawValue>, Invalid> {
    node.members()?;
    let readable = serde_json::from_str(node.json()).is_ok_and(|value| depth(&value) <= MAX_PROPERTY_DEPTH);
    RawValue::from_string(compact(node.json())).ok().filter(|_| readable).ok_or_else(|| {
        node.invalid(format_args!(
            "must nest at most {MAX_PROPERTY_DEPTH} levels, with no number over 1e308 and no half of a surrogate pair"
        ))
    })
}

/// Drops the white space between tokens, so that a file's layout changes neither what is stored nor its size.
fn compact(json: &str) -> String {
    let (mut in_string, mut escaped) = (false, false);
    let keep = |&character: &char| {
        in_string ^= character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
        in_string || !character.is_ascii_whitespace()
    };
    json.chars().filter(keep).collect()
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(members) => 1 + members.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}
