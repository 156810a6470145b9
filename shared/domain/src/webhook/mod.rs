//! A webhook: where events go, which ones, and how.

mod authentication;
mod headers;
mod input;
mod metadata;
mod policy;
mod read;
mod secret;
#[cfg(test)]
pub(crate) mod tests;
mod urls;
mod view;

use serde::{Deserialize, Serialize};

pub use crate::signing::{RotationInput, SigningKeys};
pub use authentication::{Authentication, AuthenticationType, Basic, OAuth, TokenAuthMethod};
pub use headers::Header;
pub use input::WebhookInput;
pub use metadata::Metadata;
pub use policy::{AttemptLog, DeliveryPolicy, FlushPolicy, Notification};
pub use secret::Secret;
pub use view::{
    AuthenticationView, BasicView, HeaderAuthenticationView, HeaderView, MetadataView, OAuthView, Visibility,
    WebhookView,
};

use crate::clock::Millis;
use crate::ids::WebhookId;

/// A webhook's checked configuration, made by [`Webhook::read`].
///
/// It serialises **with** its secrets, for the store to seal. Users get [`Webhook::view`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Webhook {
    /// Given when it is created, and never changed.
    pub id: WebhookId,
    /// For people; need not be unique.
    pub name: String,
    /// At least one, none with credentials.
    pub urls: Vec<String>,
    /// Sent with every call.
    pub headers: Vec<Header>,
    /// The statuses that mean success; none means any 2xx.
    pub expected_status: Vec<u16>,
    /// How Tidings proves itself to the receiver.
    pub authentication: Authentication,
    /// Which events it gets, and what becomes of those it refuses.
    pub notification: Notification,
    /// The timing of attempts.
    pub delivery: DeliveryPolicy,
    /// The owner's notes.
    pub metadata: Metadata,
    /// The keys that sign its deliveries.
    pub signing: SigningKeys,
    /// When it was created.
    pub created: Millis,
    /// When it was last replaced. Grows with every replacement, so it also serves as a version.
    pub modified: Millis,
}

impl Webhook {
    /// Whether an answer with this status is a success.
    pub fn expects(&self, status: u16) -> bool {
        if self.expected_status.is_empty() {
            (200..300).contains(&status)
        } else {
            self.expected_status.contains(&status)
        }
    }
}
