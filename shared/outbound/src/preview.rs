//! Shows the request that an event would become, without its secrets and without a call.

use bytes::Bytes;
use http::header::{AUTHORIZATION, HOST};
use http::{HeaderName, HeaderValue};
use serde::Serialize;
use tidings_domain::batch::Outgoing;
use tidings_domain::clock::Millis;
use tidings_domain::event::read_own;
use tidings_domain::ids::EventId;
use tidings_domain::interest::Matcher;
use tidings_domain::webhook::{Authentication, Webhook};
use tidings_transform::{Changes, TransformError, stand_in};
use utoipa::ToSchema;

use crate::client::base_headers;
use crate::request::Request;
use crate::target::Target;

const HIDDEN: &str = "[hidden]";

/// A request as it would be sent, before it is signed and compressed.
#[derive(Clone, Serialize, ToSchema)]
pub struct RequestPreview {
    pub method: String,
    /// Under `sensitiveUrls`, `/[hidden]` stands for the saved path and query.
    pub url: String,
    /// Those that the webhook and its transform set. A credential's value is `[hidden]`.
    pub headers: Vec<PreviewHeader>,
    /// With `delivery.batch`, a batch of this one event.
    pub body: String,
}

/// One header of a [`RequestPreview`].
#[derive(Clone, Serialize, ToSchema)]
pub struct PreviewHeader {
    pub key: String,
    pub value: String,
}

impl RequestPreview {
    /// What the transform makes of `event`, and the request that the webhook's first URL would then get.
    pub fn of(webhook: &Webhook, event: Bytes, now: Millis) -> Result<(Changes, Self), TransformError> {
        let webhook = &with_stand_ins(webhook);
        let target = Target::new(webhook);
        let changes = target.changes(0, &event)?;
        let mut head = target.head(webhook, 0, &changes)?;
        if matches!(webhook.authentication, Authentication::OAuth(_)) && !head.skips_authentication {
            head.headers.insert(AUTHORIZATION, HeaderValue::from_static(HIDDEN));
        }
        if let Authentication::Jwt(jwt) = &webhook.authentication
            && let Ok(name) = http::HeaderName::try_from(&jwt.header_name)
            && !head.skips_authentication
        {
            head.headers.insert(name, HeaderValue::from_static(HIDDEN));
        }

        let (id, time) = match read_own(event.clone(), now, &Matcher::default()) {
            Ok(read) => (read.event.id, read.event.time),
            Err(_) => (EventId::generate(), now),
        };
        let body = changes.body.clone().map_or(event, |body| body.into_string().into());
        let body = Request::write(webhook, &[Outgoing { id, time, body }]).body;
        let usual = base_headers(0);
        let headers = head.headers.iter().filter(|(name, value)| *name != HOST && usual.get(*name) != Some(value));
        let preview = Self {
            method: head.destination.method().to_string(),
            url: head.destination.url().to_string(),
            headers: headers.map(|(name, value)| PreviewHeader::new(name, value)).collect(),
            body: String::from_utf8_lossy(&body).into_owned(),
        };
        Ok((changes, preview))
    }
}

impl PreviewHeader {
    /// The name is in title case, as it is sent.
    fn new(name: &HeaderName, value: &HeaderValue) -> Self {
        let capitalised =
            |word: &str| word.get(..1).unwrap_or_default().to_uppercase() + word.get(1..).unwrap_or_default();
        let key = name.as_str().split('-').map(capitalised).collect::<Vec<_>>().join("-");
        let value = if value.is_sensitive() { HIDDEN.into() } else { String::from_utf8_lossy(value.as_bytes()).into() };
        Self { key, value }
    }
}

/// The transform never sees the real values, so it cannot reveal them, whatever it does.
fn with_stand_ins(webhook: &Webhook) -> Webhook {
    let mut webhook = webhook.clone();
    if webhook.options.sensitive_urls {
        let hidden = |origin: String| format!("{}/{HIDDEN}", origin.trim_end_matches('/'));
        webhook.urls = webhook.shown_urls().into_iter().map(hidden).collect();
    }
    for (name, secret) in webhook.options.transform.iter_mut().flat_map(|transform| &mut transform.secrets) {
        *secret = stand_in(name).into();
    }
    webhook
}
