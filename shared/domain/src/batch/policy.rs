//! A webhook's `delivery.batch` settings.

use std::collections::BTreeMap;

use super::formats::{BatchFormat, FieldNames};
use crate::reader::{Invalid, Kind, Node, nearest};
use crate::settings::{Plain, Rule, Shape, block};

const MAX_FIELDS: usize = 50;
/// For a field's name, and for its value. Splunk's fields are repeated with every event.
const MAX_FIELD_BYTES: usize = 1024;

block! {
    /// How events are gathered into one call.
    #[block(view = BatchView, input_schema = "BatchInput", view_schema = "BatchPolicy")]
    pub struct BatchPolicy {
        /// How the body is written, and how the answer is read.
        #[setting("format", Rule::choice(BatchFormat::ALL))]
        format: BatchFormat,

        /// The most events in one call.
        #[setting("maxEvents", Rule::integer(1..=10_000))]
        max_events: u32 = 500,

        /// The most bytes in one call, before compression. A larger event goes alone.
        #[setting("maxBytes", Rule::integer(1..=5_000_000))]
        max_bytes: u32 = 1_000_000,

        /// How long an event may wait for others to join it.
        #[setting("maxWaitSeconds", Rule::integer(0..=60))]
        max_wait_seconds: u32 = 1,

        /// Whether the body is compressed.
        #[setting("gzip", Rule::boolean())]
        gzip: bool = false,

        /// Strings by name. For `splunk`: `index`, `source`, `sourcetype` and `host`. For `otlp`: resource attributes.
        #[setting("fields", Rule::new(Shape::Map, read_fields))]
        fields: BTreeMap<String, String> = BTreeMap::new(),
    }
}

impl Plain for BatchFormat {}
impl Plain for BTreeMap<String, String> {}

impl BatchPolicy {
    /// Reads the block, and refuses fields that its format cannot use.
    pub(crate) fn rule() -> Rule<Self> {
        Rule::block().then(|policy: Self, node| policy.check_field_names(node).map(|()| policy))
    }

    fn check_field_names(&self, node: &Node) -> Result<(), Invalid> {
        let known = match self.format.field_names() {
            FieldNames::Any => return Ok(()),
            FieldNames::Only(known) => known,
        };
        let Some(name) = self.fields.keys().find(|name| !known.contains(&name.as_str())) else { return Ok(()) };
        let (path, format) = (format!("{}.fields", node.path()), self.format.name());
        if known.is_empty() {
            let problem = format!("cannot be used with the {format} format, which has no place for them: remove them");
            return Err(Invalid::at(&path, problem));
        }
        let mend = match nearest(name, known) {
            Some(nearest) => format!("the nearest name is \"{nearest}\""),
            None => format!("use {}", known.join(", ")),
        };
        let name: String = name.chars().take(64).flat_map(char::escape_debug).collect();
        let problem = format!("has \"{name}\", which the {format} format does not know: {mend}");
        Err(Invalid::at(&path, problem).with_code("unknown_field"))
    }

    /// Refuses an `expectedStatus` under which no batch could ever be delivered.
    pub(crate) fn check_expected_status(&self, expected: &[u16]) -> Result<(), Invalid> {
        if expected.is_empty() || expected.iter().any(|&status| self.format.may_succeed_with(status)) {
            return Ok(());
        }
        let problem = format!("has no status that is a success in the {} format: remove it", self.format.name());
        Err(Invalid::at("expectedStatus", problem))
    }
}

fn read_fields(node: &Node) -> Result<BTreeMap<String, String>, Invalid> {
    let mut members = node.members()?;
    members.retain(|(_, value)| value.kind() != Kind::Null);
    if members.len() > MAX_FIELDS {
        let problem = format!("has {} fields, and the limit is {MAX_FIELDS}", members.len());
        return Err(node.invalid(problem).with_code("limit_exceeded"));
    }
    let read = |(name, node): (String, Node)| {
        let value = node.nonempty_string()?;
        if name.trim().is_empty() {
            return Err(node.invalid("has no name: give it one"));
        }
        if name.len().max(value.len()) > MAX_FIELD_BYTES {
            let problem = format!("has a name or a value over {MAX_FIELD_BYTES} bytes, the limit");
            return Err(node.invalid(problem).with_code("limit_exceeded"));
        }
        Ok((name, value))
    };
    members.into_iter().map(read).collect()
}
