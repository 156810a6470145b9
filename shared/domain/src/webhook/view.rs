//! A webhook as users see it. No type here is ever given a secret.

use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::{
    Authentication, AuthenticationType, DeliveryPolicy, Header, JwtView, MtlsView, Notification, OAuthView,
    OptionsView, Webhook,
};
use crate::clock::rfc3339;
use crate::ids::WebhookId;
use crate::settings::{Viewable, serialize_view};

/// How much of a webhook a caller may see.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Visibility {
    /// All but secrets.
    Manage,
    /// No header's value or user name either.
    Read,
}

/// A webhook without its secrets. It can be sent back unchanged to replace the webhook.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Webhook)]
pub struct WebhookView {
    pub id: WebhookId,
    pub name: String,
    /// Always `notification`.
    #[serde(rename = "type")]
    pub kind: &'static str,
    /// Always `["notifications"]`.
    pub purpose: Vec<&'static str>,
    /// Only their origins under `sensitiveUrls`.
    pub urls: Vec<String>,
    #[serde(flatten)]
    pub options: OptionsView,
    pub headers: Vec<HeaderView>,
    /// The statuses that mean success; none means any 2xx.
    pub expected_status: Vec<u16>,
    pub authentication: AuthenticationView,
    // These two keep the Rust types that they were released with, and are written as their views.
    #[serde(serialize_with = "serialize_view")]
    pub notification: Notification,
    #[serde(serialize_with = "serialize_view")]
    pub delivery: DeliveryPolicy,
    pub metadata: MetadataView,
}

/// A header sent with every call.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct HeaderView {
    pub key: String,
    /// Left out if it is sensitive, or if the caller may only read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    /// Left out for a custom header that is not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sensitive: Option<bool>,
}

/// The kind of authentication, and the block of that name.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct AuthenticationView {
    #[serde(rename = "type")]
    pub kind: AuthenticationType,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub basic: Option<BasicView>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<HeaderAuthenticationView>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub oauth: Option<OAuthView>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jwt: Option<JwtView>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mtls: Option<MtlsView>,
}

/// Basic authentication without its password.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct BasicView {
    /// Left out if there is no password, since it is then the secret, or if the caller may only read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub username: Option<String>,
}

/// The headers of header authentication.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct HeaderAuthenticationView {
    pub values: Vec<HeaderView>,
}

/// The owner's notes, and when the webhook was written.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct MetadataView {
    pub contact_name: String,
    pub contact_email: String,
    pub connector: String,
    #[schema(value_type = Object)]
    pub properties: Box<RawValue>,
    #[schema(format = DateTime)]
    pub date_created: String,
    #[schema(format = DateTime)]
    pub date_modified: String,
}

impl Webhook {
    /// What a caller with this `visibility` is shown.
    pub fn view(&self, visibility: Visibility) -> WebhookView {
        let metadata = self.metadata.clone();
        let custom_header =
            |header: &Header| HeaderView { sensitive: header.sensitive.then_some(true), ..header.view(visibility) };
        WebhookView {
            id: self.id.clone(),
            name: self.name.clone(),
            kind: "notification",
            purpose: vec!["notifications"],
            urls: self.shown_urls(),
            options: self.options.view(),
            headers: self.headers.iter().map(custom_header).collect(),
            expected_status: self.expected_status.clone(),
            authentication: self.authentication.view(visibility),
            notification: self.notification.clone(),
            delivery: self.delivery.clone(),
            metadata: MetadataView {
                contact_name: metadata.contact_name,
                contact_email: metadata.contact_email,
                connector: metadata.connector,
                properties: metadata.properties.or_else(|| RawValue::from_string("{}".into()).ok()).unwrap_or_default(),
                date_created: rfc3339(self.created),
                date_modified: rfc3339(self.modified),
            },
        }
    }
}

impl Header {
    fn view(&self, visibility: Visibility) -> HeaderView {
        let shown = visibility == Visibility::Manage && !self.sensitive;
        let value = shown.then(|| self.value.expose().to_owned());
        HeaderView { key: self.key.clone(), value, sensitive: Some(self.sensitive) }
    }
}

impl Authentication {
    fn view(&self, visibility: Visibility) -> AuthenticationView {
        let mut view =
            AuthenticationView { kind: self.kind(), basic: None, header: None, oauth: None, jwt: None, mtls: None };
        match self {
            Self::None => {}
            Self::Basic(basic) => {
                // Some services take an API key as the user name, with a dummy password.
                let shown = visibility == Visibility::Manage && !basic.username_is_secret();
                let username = shown.then(|| basic.username.expose().to_owned());
                view.basic = Some(BasicView { username });
            }
            Self::Header(headers) => {
                let values = headers.iter().map(|header| header.view(visibility)).collect();
                view.header = Some(HeaderAuthenticationView { values });
            }
            Self::OAuth(oauth) => view.oauth = Some(oauth.view()),
            Self::Jwt(jwt) => view.jwt = Some(jwt.view()),
            Self::Mtls(mtls) => view.mtls = Some(mtls.view()),
        }
        view
    }
}
