//! A webhook: where events go, which ones, and how.

mod authentication;
mod basic;
mod certificate;
mod headers;
mod jwt;
mod metadata;
mod oauth;
mod options;
mod policy;
mod read;
mod sensitive_urls;
#[cfg(test)]
pub(crate) mod tests;
mod transform;
mod urls;
mod view;

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use crate::settings::Secret;
pub use crate::signing::{RotationInput, SigningKeys};
pub use authentication::{Authentication, AuthenticationType};
pub use basic::Basic;
pub use certificate::{Certificate, CertificateDetails, KeyType, Mtls, MtlsView};
pub use headers::{Header, is_json_media_type, is_reserved_header};
pub use jwt::{Jwt, JwtAlgorithm, JwtView};
pub use metadata::Metadata;
pub use oauth::{OAuth, OAuthView, TokenAuthMethod};
pub use options::{Options, OptionsView};
pub use policy::{AttemptLog, DeliveryPolicy, DeliveryView, FlushPolicy, FlushView, Notification, NotificationView};
pub use read::WebhookInput;
pub use sensitive_urls::looks_like_credential;
pub use transform::{Transform, TransformView};
pub use view::{
    AuthenticationView, BasicView, HeaderAuthenticationView, HeaderView, MetadataView, Visibility, WebhookView,
};

use crate::clock::Millis;
use crate::ids::WebhookId;

/// A webhook's checked configuration, made by [`Webhook::read`].
///
/// It serialises **with** its secrets, for the store to seal. Users get [`Webhook::view`].
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Webhook {
    /// Given when it is created, and never changed.
    pub id: WebhookId,
    /// For people; need not be unique.
    pub name: String,
    /// At least one, none with a user name or password. Users get [`Webhook::shown_urls`].
    pub urls: Vec<String>,
    /// The other settings at the top of its configuration.
    #[serde(default)]
    pub options: Options,
    /// Sent with every call.
    #[serde(default)]
    pub headers: Vec<Header>,
    /// The statuses that mean success; none means any 2xx.
    #[serde(default)]
    pub expected_status: Vec<u16>,
    /// How Tidings proves itself to the receiver.
    #[serde(default)]
    pub authentication: Authentication,
    /// The certificate that `authentication` names. It is stored apart, and added to a webhook that is got by its id.
    #[serde(skip)]
    pub certificate: Option<Arc<Certificate>>,
    /// Which events it gets, and what becomes of those it refuses.
    pub notification: Notification,
    /// The timing of attempts.
    #[serde(default)]
    pub delivery: DeliveryPolicy,
    /// The owner's notes.
    #[serde(default)]
    pub metadata: Metadata,
    /// The keys that sign its deliveries.
    pub signing: SigningKeys,
    /// When it was created.
    pub created: Millis,
    /// When it was last replaced. Grows with every replacement, so it also serves as a version.
    pub modified: Millis,
}

/// Through its view, since even its URLs may be secret.
impl fmt::Debug for Webhook {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.view(Visibility::Read).fmt(formatter)
    }
}

impl Webhook {
    /// The `Content-Type` that its own headers give, if they do.
    pub fn custom_content_type(&self) -> Option<&str> {
        let mut headers = self.headers.iter().chain(self.authentication.headers());
        headers.find(|header| header.is("content-type")).map(|header| header.value.expose())
    }

    /// Whether an answer with this status is a success.
    pub fn expects(&self, status: u16) -> bool {
        if self.expected_status.is_empty() {
            (200..300).contains(&status)
        } else {
            self.expected_status.contains(&status)
        }
    }
}
