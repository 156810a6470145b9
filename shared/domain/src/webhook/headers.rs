//! Custom headers, and those of header authentication.

use http::{HeaderName, HeaderValue};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Webhook;
use crate::reader::{Fields, Invalid, Kind, Node};
use crate::settings::{Declaration, ReadContext, Secret, Setting, Shape};

const MAX_HEADERS: usize = 50;
const MAX_VALUE_BYTES: usize = 8 * 1024;

/// Set by Tidings or by HTTP itself.
const RESERVED: [&str; 16] = [
    "connection",
    "content-encoding",
    "content-length",
    "expect",
    "host",
    "keep-alive",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
    "webhook-id",
    "webhook-signature",
    "webhook-timestamp",
    "x-webhook-id",
];

/// Secret whatever the user says.
const ALWAYS_SENSITIVE: [&str; 2] = ["authorization", "cookie"];

/// A header sent with every call. Its name and value are legal in HTTP.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Header {
    /// The name, as the user wrote it.
    pub key: String,
    /// The value.
    pub value: Secret,
    /// Whether the value is write-only.
    pub sensitive: bool,
}

impl Header {
    /// Whether this header is called `name`, in any letter case.
    pub fn is(&self, name: &str) -> bool {
        self.key.eq_ignore_ascii_case(name)
    }
}

/// Whether neither a webhook nor its transform may set this header.
pub fn is_reserved_header(name: &HeaderName) -> bool {
    RESERVED.contains(&name.as_str())
}

/// Whether a `Content-Type` is `application/json` or `application/*+json`, with any parameters.
pub fn is_json_media_type(content_type: &str) -> bool {
    let media_type = content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
    media_type.strip_prefix("application/").is_some_and(|subtype| subtype == "json" || subtype.ends_with("+json"))
}

/// Without a transform the body is JSON, and no header may say otherwise.
pub(super) fn check_content_type(webhook: &Webhook) -> Result<(), Invalid> {
    let lists = [("headers", &webhook.headers[..]), ("authentication.header.values", webhook.authentication.headers())];
    for (list, headers) in lists.into_iter().filter(|_| webhook.options.transform.is_none()) {
        let is_not_json = |header: &Header| header.is("content-type") && !is_json_media_type(header.value.expose());
        if let Some(index) = headers.iter().position(is_not_json) {
            let problem =
                "must be application/json or application/*+json, unless a transform gives the body as a string";
            return Err(Invalid::at(&format!("{list}[{index}].value"), problem));
        }
    }
    Ok(())
}

/// The shape of a list of at least `least` headers.
pub(super) fn list_shape(least: usize) -> Shape {
    Shape::list(Shape::Object(declaration), least..=MAX_HEADERS)
}

fn declaration() -> Declaration {
    let sensitive = "Whether the value is write-only: by default so under `authentication`, and not under `headers`.";
    let settings = vec![
        Setting::new("key", Shape::TEXT, "").required().example(json!("X-Team")),
        Setting::new("value", Shape::Text(0..=MAX_VALUE_BYTES), "May be left out to keep the saved one."),
        Setting::new("sensitive", Shape::Boolean, sensitive),
    ];
    Declaration::new("HeaderInput", "A header sent with every call.", settings)
}

/// Reads one list of headers.
pub(super) struct HeaderReader<'a> {
    /// The saved webhook's headers, whose values stand in for those left out.
    pub saved: &'a [&'a Header],
    pub context: &'a ReadContext<'a>,
    pub sensitive_by_default: bool,
}

impl HeaderReader<'_> {
    pub fn read_list(&self, node: &Node) -> Result<Vec<Header>, Invalid> {
        let mut headers: Vec<Header> = Vec::new();
        let rows = node.array_like(MAX_HEADERS, r#"{"key": "X-Team", "value": "blue"}"#)?;
        // Forms and generated samples leave empty rows.
        for row in rows.iter().filter(|row| !row.is_blank()) {
            let fields = declaration().open(row)?;
            let header = self.read(&fields)?;
            if headers.iter().any(|earlier| earlier.is(&header.key)) {
                return Err(
                    fields.invalid("key", "repeats an earlier header: give one, with commas between its values")
                );
            }
            headers.push(header);
        }
        Ok(headers)
    }

    fn read(&self, fields: &Fields) -> Result<Header, Invalid> {
        let key = fields.require("key")?.string()?.trim().to_owned();
        let name = HeaderName::try_from(&key)
            .map_err(|_| fields.invalid("key", "is not a header name: use letters, digits and hyphens"))?;
        if is_reserved_header(&name) {
            return Err(
                fields.invalid("key", format_args!("is {key}, a reserved header that cannot be set: remove it"))
            );
        }
        let asked = fields.optional("sensitive", Node::boolean)?;
        let sensitive = ALWAYS_SENSITIVE.contains(&name.as_str()) || asked.unwrap_or(self.sensitive_by_default);

        if let Some(node) = fields.get("value") {
            return Ok(Header { value: read_value(node)?, key, sensitive });
        }
        match self.saved.iter().find(|saved| saved.is(&key)) {
            Some(saved) if !saved.sensitive => Ok(Header { key, value: saved.value.clone(), sensitive }),
            Some(_) if !sensitive && asked.is_some() => Err(fields
                .invalid("value", "must be given again to stop being sensitive: a saved secret is never shown")
                .with_code("secret_required")),
            saved => {
                let value = self.context.keep_secret(fields, "value", saved.map(|saved| &saved.value))?;
                Ok(Header { key, value, sensitive: true })
            }
        }
    }
}

fn read_value(node: &Node) -> Result<Secret, Invalid> {
    let value =
        if matches!(node.kind(), Kind::Number | Kind::Boolean) { node.json().to_owned() } else { node.string()? };
    let value = value.trim_matches([' ', '\t']);
    if value.len() > MAX_VALUE_BYTES {
        return Err(node
            .invalid(format_args!("is over {MAX_VALUE_BYTES} bytes, the limit"))
            .with_code("limit_exceeded"));
    }
    if !value.is_ascii() {
        return Err(
            node.invalid("holds a character outside ASCII, which receivers read differently: percent-encode it")
        );
    }
    if HeaderValue::try_from(value).is_err() {
        return Err(node.invalid("holds a line break or another control character: remove it"));
    }
    Ok(value.to_owned().into())
}
