//! Turns a user's JSON into a checked [`Webhook`].

use serde_json::Value;

use super::authentication::AuthenticationReader;
use super::headers::HeaderReader;
use super::secret::Keeper;
use super::{Authentication, DeliveryPolicy, Header, Metadata, Notification, SigningKeys, Webhook, urls};
use crate::address::AllowedNetworks;
use crate::clock::Millis;
use crate::ids::WebhookId;
use crate::reader::{Fields, Invalid, Kind, Node};

const MAX_BYTES: usize = 128 * 1024;
/// Leaves room for indentation and escapes, yet spares us compiling the interests of a far larger body.
const MAX_REQUEST_BYTES: usize = 8 * MAX_BYTES;
const MAX_NAME_CHARACTERS: usize = 256;

const FIELDS: [&str; 15] = [
    "name",
    "urls",
    "type",
    "purpose",
    "headers",
    "expectedStatus",
    "authentication",
    "notification",
    "notifications",
    "delivery",
    "metadata",
    // Read-only, so ignored.
    "id",
    "references",
    // IBM Verify's, accepted only when empty.
    "transform",
    "resources",
];

impl Webhook {
    /// Reads a configuration. With no `previous` it is a new webhook, with a new id and signing key; else it replaces
    /// that one and keeps its id, its signing keys and any secret left out.
    pub fn read(json: &str, previous: Option<&Self>, allowed: &AllowedNetworks, now: Millis) -> Result<Self, Invalid> {
        if json.len() > MAX_REQUEST_BYTES {
            return Err(too_large());
        }
        let fields = Node::parse(json)?.object(&FIELDS)?;
        check_kind(&fields)?;
        let name = read_name(fields.require("name")?)?;
        let (endpoints, credentials) = urls::read_list(fields.require("urls")?, allowed)?;

        let new_origin = previous.and_then(|old| endpoints.iter().position(|url| !url.shares_origin_with(&old.urls)));
        let keeper = &Keeper { new_origin: new_origin.map(|index| format!("urls[{index}]")) };
        let saved = previous.map_or(&Authentication::None, |old| &old.authentication);
        let saved_headers: &Vec<&Header> =
            &previous.iter().flat_map(|old| &old.headers).chain(saved.headers()).collect();
        let authentication = AuthenticationReader { saved, saved_headers, keeper, allowed }
            .read(fields.get("authentication"), credentials)?;
        let header_reader = HeaderReader { saved: saved_headers, keeper, sensitive_by_default: false };
        let headers = fields.optional("headers", |node| header_reader.read_list(node))?.unwrap_or_default();
        if let Some(Header { key, .. }) = headers.iter().find(|header| authentication.sets(&header.key)) {
            return Err(fields.invalid("headers", format_args!("has {key}, which authentication sets too: keep one")));
        }

        let webhook = Self {
            id: previous.map_or_else(WebhookId::generate, |old| old.id.clone()),
            name,
            urls: endpoints.into_iter().map(|endpoint| endpoint.text).collect(),
            headers,
            expected_status: fields.optional("expectedStatus", read_statuses)?.unwrap_or_default(),
            authentication,
            notification: read_notification(&fields)?,
            delivery: fields.optional("delivery", DeliveryPolicy::read)?.unwrap_or_default(),
            metadata: fields.optional("metadata", Metadata::read)?.unwrap_or_default(),
            signing: previous.map_or_else(SigningKeys::generate, |old| Ok(old.signing.clone()))?,
            created: previous.map_or(now, |old| old.created),
            modified: previous.map_or(now, |old| now.max(old.modified + 1)),
        };
        if webhook.size() > MAX_BYTES { Err(too_large()) } else { Ok(webhook) }
    }

    /// The bytes of what the user configured, as stored. Unlike the request's size, a round trip does not change it.
    fn size(&self) -> usize {
        let Self { name, urls, headers, expected_status, authentication, notification, delivery, metadata, .. } = self;
        serde_json::to_vec(&(name, urls, headers, expected_status, authentication, notification, delivery, metadata))
            .map_or(usize::MAX, |json| json.len())
    }
}

fn too_large() -> Invalid {
    Invalid::at("", "is over 128 KiB, the limit for a webhook: shorten it, or split its interests between webhooks")
        .with_code("limit_exceeded")
}

/// Refuses every kind of webhook but a plain notification.
fn check_kind(fields: &Fields) -> Result<(), Invalid> {
    let is_notification = |node: &Node| node.choice(&[("notification", ()), ("notifications", ())]);
    if let Some(node) = filled(fields, "type") {
        if node.choice(&[("realtime", ())]).is_ok() {
            let problem = "is \"realtime\", a kind of IBM Verify's that is not built yet: use \"notification\"";
            return Err(node.invalid(problem).with_code("not_supported"));
        }
        is_notification(node)?;
    }
    fields.optional("purpose", |node| items(node, 10, "\"notifications\"")?.iter().try_for_each(is_notification))?;
    refuse_unbuilt(fields, &["transform", "resources"])
}

fn read_name(node: &Node) -> Result<String, Invalid> {
    let name = nonempty_text(node)?;
    if name.chars().count() > MAX_NAME_CHARACTERS {
        let problem = format!("is over {MAX_NAME_CHARACTERS} characters, the limit");
        return Err(node.invalid(problem).with_code("limit_exceeded"));
    }
    Ok(name)
}

fn read_statuses(node: &Node) -> Result<Vec<u16>, Invalid> {
    items(node, 400, "200")?.iter().map(|status| Ok(status.integer(200..=599)? as u16)).collect()
}

fn read_notification(fields: &Fields) -> Result<Notification, Invalid> {
    match (fields.get("notification"), fields.get("notifications")) {
        (Some(node), None) | (None, Some(node)) => Notification::read(node),
        (Some(_), Some(plural)) => {
            Err(plural.invalid("is another name for notification, which is given too: keep one"))
        }
        (None, None) => {
            let problem = r#"is required: [{"name": "All", "clauses": []}] matches every event"#;
            Err(Invalid::at("notification.interests", problem).with_code("missing_field"))
        }
    }
}

/// Reads an array, showing an `example` item if it is something else.
pub(super) fn items<'a>(node: &Node<'a>, most: usize, example: &str) -> Result<Vec<Node<'a>>, Invalid> {
    if node.kind() != Kind::Array {
        return Err(node.expected(format_args!("an array like [{example}]")));
    }
    node.array(most)
}

pub(super) fn nonempty_text(node: &Node) -> Result<String, Invalid> {
    Some(node.string()?).filter(|text| !text.trim().is_empty()).ok_or_else(|| node.invalid("must not be empty"))
}

/// Whether a value says nothing. Clients generated from IBM Verify's API send unused parts as zeros and empty strings.
pub(super) fn is_blank(node: &Node) -> bool {
    fn blank(value: &Value) -> bool {
        match value {
            Value::Null => true,
            Value::Bool(set) => !set,
            Value::Number(number) => number.as_f64() == Some(0.0),
            Value::String(text) => text.is_empty(),
            Value::Array(items) => items.iter().all(blank),
            Value::Object(members) => members.values().all(blank),
        }
    }
    serde_json::from_str(node.json()).is_ok_and(|value| blank(&value))
}

/// The field, unless it is missing or blank.
pub(super) fn filled<'f, 'a>(fields: &'f Fields<'a>, name: &str) -> Option<&'f Node<'a>> {
    fields.get(name).filter(|node| !is_blank(node))
}

/// Refuses any of the fields `names` that is filled in.
pub(super) fn refuse_unbuilt(fields: &Fields, names: &[&str]) -> Result<(), Invalid> {
    match names.iter().find_map(|name| filled(fields, name)) {
        Some(node) => Err(node
            .invalid("is a feature of IBM Verify's that is not built yet: remove it")
            .with_code("not_supported")),
        None => Ok(()),
    }
}
