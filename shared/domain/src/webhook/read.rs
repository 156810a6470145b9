//! Turns a user's JSON into a checked [`Webhook`].

use std::ops::RangeInclusive;

use serde::Serialize;
use serde_json::json;
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::authentication::{self, AuthenticationReader};
use super::headers::{self, HeaderReader};
use super::urls::{self, MAX_URLS};
use super::{Authentication, DeliveryPolicy, Header, Metadata, Notification, Options, SigningKeys, Webhook};
use crate::address::AllowedNetworks;
use crate::clock::Millis;
use crate::ids::WebhookId;
use crate::reader::{Fields, Invalid, Node};
use crate::settings::schema::Components;
use crate::settings::{Block, Declaration, ReadContext, Rule, Setting, Shape};

const MAX_BYTES: usize = 128 * 1024;
/// Leaves room for indentation and escapes, yet spares us compiling the interests of a far larger body.
const MAX_REQUEST_BYTES: usize = 8 * MAX_BYTES;
const MAX_NAME_CHARACTERS: usize = 256;
const MAX_PURPOSES: usize = 10;
const STATUSES: RangeInclusive<u32> = 200..=599;
const MAX_STATUSES: usize = 400;

/// Stands for a webhook's configuration in the OpenAPI document. [`Webhook::read`] reads one.
#[derive(Serialize)]
#[non_exhaustive]
pub struct WebhookInput;

impl PartialSchema for WebhookInput {
    fn schema() -> RefOr<Schema> {
        Webhook::declaration().input_schema(&mut Vec::new())
    }
}

impl ToSchema for WebhookInput {
    fn schemas(components: &mut Components) {
        Webhook::declaration().input_schema(components);
    }
}

impl Webhook {
    /// Every setting that a configuration may hold.
    pub fn declaration() -> Declaration {
        let urls = "HTTP or HTTPS URLs, used in rotation. A `user:password@` becomes Basic authentication.";
        let statuses = Shape::list(Shape::Integer(STATUSES), 0..=MAX_STATUSES);
        let notification = || Shape::Object(Notification::declaration);
        let mut settings = vec![
            Setting::new("name", Shape::Text(1..=MAX_NAME_CHARACTERS), "").required().example(json!("SIEM")),
            Setting::new("urls", Shape::list(Shape::TEXT, 1..=MAX_URLS), urls)
                .required()
                .example(json!(["https://siem.example.com/hook"])),
            Setting::new("type", Shape::TEXT, "Only `notification`.").example(json!("notification")),
            Setting::new("purpose", Shape::list(Shape::TEXT, 0..=MAX_PURPOSES), "Only `notifications`.")
                .example(json!(["notifications"])),
            Setting::new("headers", headers::list_shape(0), ""),
            Setting::new("expectedStatus", statuses, "The statuses that mean success; by default any 2xx."),
            Setting::new("authentication", Shape::Object(authentication::declaration), ""),
            Setting::new("notification", notification(), "Required, under this name or the next."),
            Setting::new("notifications", notification(), "Another name for `notification`."),
            Setting::new("delivery", Shape::Object(DeliveryPolicy::declaration), ""),
            Setting::new("metadata", Shape::Object(Metadata::declaration), ""),
            Setting::new("id", Shape::Any, "Ignored."),
            Setting::new("references", Shape::Any, "Ignored."),
            Setting::unbuilt("resources"),
        ];
        settings.extend(Options::declaration().settings);
        let doc = "A webhook's configuration. Null is the same as leaving a field out.";
        Declaration::new("WebhookInput", doc, settings)
    }

    /// Reads a configuration. With no `previous` it is a new webhook, with a new id and signing key; else it replaces
    /// that one and keeps its id, its signing keys and any secret left out.
    pub fn read(json: &str, previous: Option<&Self>, allowed: &AllowedNetworks, now: Millis) -> Result<Self, Invalid> {
        if json.len() > MAX_REQUEST_BYTES {
            return Err(too_large());
        }
        let fields = Self::declaration().open(&Node::parse(json)?)?;
        check_kind(&fields)?;
        let name = read_name(fields.require("name")?)?;
        let hidden_urls = previous.filter(|old| old.options.sensitive_urls).map_or(&[][..], |old| &old.urls);
        let (endpoints, credentials) = urls::read_list(&fields, hidden_urls, allowed)?;

        let new_origin = previous.and_then(|old| endpoints.iter().position(|url| !url.shares_origin_with(&old.urls)));
        let context = &ReadContext { allowed, new_origin: new_origin.map(|index| format!("urls[{index}]")) };
        let options = Options::from_fields(&fields, previous.map(|old| &old.options), context)?;
        if let Some(index) = endpoints.iter().position(|url| url.is_kept && !options.sensitive_urls) {
            let problem = "must be given whole to turn sensitiveUrls off: a saved secret is never shown";
            return Err(Invalid::at(&format!("urls[{index}]"), problem).with_code("secret_required"));
        }
        let saved = previous.map_or(&Authentication::None, |old| &old.authentication);
        let saved_headers: &Vec<&Header> =
            &previous.iter().flat_map(|old| &old.headers).chain(saved.headers()).collect();
        let authentication =
            AuthenticationReader { saved, saved_headers, context }.read(fields.get("authentication"), credentials)?;
        let header_reader = HeaderReader { saved: saved_headers, context, sensitive_by_default: false };
        let headers = fields.optional("headers", |node| header_reader.read_list(node))?.unwrap_or_default();
        if let Some(Header { key, .. }) = headers.iter().find(|header| authentication.sets(&header.key)) {
            return Err(fields.invalid("headers", format_args!("has {key}, which authentication sets too: keep one")));
        }
        let delivery = Rule::block().read_field(&fields, "delivery", previous.map(|old| &old.delivery), context)?;

        let webhook = Self {
            id: previous.map_or_else(WebhookId::generate, |old| old.id.clone()),
            name,
            urls: endpoints.into_iter().map(|endpoint| endpoint.text).collect(),
            options,
            headers,
            expected_status: fields.optional("expectedStatus", read_statuses)?.unwrap_or_default(),
            authentication,
            certificate: None,
            notification: read_notification(&fields, previous.map(|old| &old.notification), context)?,
            delivery: delivery.unwrap_or_default(),
            metadata: fields.optional("metadata", Metadata::read)?.unwrap_or_default(),
            signing: previous.map_or_else(SigningKeys::generate, |old| Ok(old.signing.clone()))?,
            created: previous.map_or(now, |old| old.created),
            modified: previous.map_or(now, |old| now.max(old.modified + 1)),
        };
        webhook.check_urls_for_mtls()?;
        if let Some(batch) = &webhook.delivery.batch {
            batch.check_expected_status(&webhook.expected_status)?;
        }
        headers::check_content_type(&webhook)?;
        // A release that adds a setting makes every webhook larger. One at the limit must stay editable.
        let is_too_large = webhook.size() > MAX_BYTES && previous.is_none_or(|old| webhook.size() > old.size());
        if is_too_large { Err(too_large()) } else { Ok(webhook) }
    }

    /// The bytes of what the user configured, as stored. Unlike the request's size, a round trip does not change it.
    fn size(&self) -> usize {
        let Self { name, urls, headers, expected_status, authentication, notification, delivery, metadata, .. } = self;
        let blocks = (&self.options, authentication, notification, delivery, metadata);
        serde_json::to_vec(&(name, urls, headers, expected_status, blocks)).map_or(usize::MAX, |json| json.len())
    }
}

fn too_large() -> Invalid {
    Invalid::at("", "is over 128 KiB, the limit for a webhook: shorten it, or split its interests between webhooks")
        .with_code("limit_exceeded")
}

/// Refuses every kind of webhook but a plain notification.
fn check_kind(fields: &Fields) -> Result<(), Invalid> {
    let is_notification = |node: &Node| node.choice(&[("notification", ()), ("notifications", ())]);
    if let Some(node) = fields.filled("type") {
        if node.choice(&[("realtime", ())]).is_ok() {
            let problem = "is \"realtime\", a kind of IBM Verify's that is not built yet: use \"notification\"";
            return Err(node.invalid(problem).with_code("not_supported"));
        }
        is_notification(node)?;
    }
    let purposes = fields.optional("purpose", |node| node.array_like(MAX_PURPOSES, "\"notifications\""))?;
    purposes.iter().flatten().try_for_each(is_notification)
}

fn read_name(node: &Node) -> Result<String, Invalid> {
    let name = node.nonempty_string()?;
    if name.chars().count() > MAX_NAME_CHARACTERS {
        let problem = format!("is over {MAX_NAME_CHARACTERS} characters, the limit");
        return Err(node.invalid(problem).with_code("limit_exceeded"));
    }
    Ok(name)
}

fn read_statuses(node: &Node) -> Result<Vec<u16>, Invalid> {
    node.array_like(MAX_STATUSES, "200")?.iter().map(|status| Ok(status.integer(STATUSES)? as u16)).collect()
}

fn read_notification(
    fields: &Fields,
    saved: Option<&Notification>,
    context: &ReadContext,
) -> Result<Notification, Invalid> {
    match (fields.get("notification"), fields.get("notifications")) {
        (Some(node), None) | (None, Some(node)) => Notification::read(node, saved, context),
        (Some(_), Some(plural)) => {
            Err(plural.invalid("is another name for notification, which is given too: keep one"))
        }
        (None, None) => {
            let problem = r#"is required: [{"name": "All", "clauses": []}] matches every event"#;
            Err(Invalid::at("notification.interests", problem).with_code("missing_field"))
        }
    }
}
