//! Personal certificates: private keys with their certificates, which webhooks name by label.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Authentication, Webhook};
use crate::clock::{DAY, Millis};
use crate::reader::{Invalid, Node};
use crate::settings::{Rule, Secret, Shape, block};

const MAX_LABEL_CHARACTERS: usize = 64;
/// Users are warned this long before a certificate expires.
const EXPIRY_WARNING: Millis = 30 * DAY;

block! {
    /// A client certificate, presented in the TLS handshake.
    #[block(view = MtlsView, input_schema = "MtlsInput", view_schema = "MtlsView")]
    #[derive(Eq)]
    pub struct Mtls {
        /// The label under which the certificate was imported.
        #[setting("personalCertificateLabel", label_rule())]
        certificate_label: String,
    }
}

/// A certificate with its private key. It serialises **with** the key, for the store to seal.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Certificate {
    /// What may be shown of it.
    pub details: CertificateDetails,
    /// Base64 DER: the key's own certificate, then any issuers'.
    pub chain: Vec<String>,
    /// Base64 PKCS#8.
    pub key: Secret,
}

/// The public facts of a certificate.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CertificateDetails {
    pub label: String,
    pub subject: String,
    pub issuer: String,
    /// In hexadecimal.
    pub serial_number: String,
    pub not_before: Millis,
    pub not_after: Millis,
    pub key_type: KeyType,
    /// When it was imported. Grows with every renewal, so it also serves as a version.
    pub imported: Millis,
}

/// The kinds of private key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum KeyType {
    #[serde(rename = "RSA")]
    Rsa,
    #[serde(rename = "P-256")]
    P256,
    #[serde(rename = "P-384")]
    P384,
    #[serde(rename = "P-521")]
    P521,
    Ed25519,
}

impl fmt::Display for KeyType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

impl CertificateDetails {
    /// Whether it has expired, or will within 30 days.
    pub fn needs_renewal(&self, now: Millis) -> bool {
        self.not_after - now < EXPIRY_WARNING
    }
}

impl Certificate {
    /// Whether `text` can be a label. A label is safe in a path, a command and a message.
    pub fn is_label(text: &str) -> bool {
        text.len() <= MAX_LABEL_CHARACTERS
            && text.starts_with(|first: char| first.is_ascii_alphanumeric())
            && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
    }

    /// Reads a label.
    pub fn read_label(node: &Node) -> Result<String, Invalid> {
        let label = Some(node.string()?.trim().to_owned()).filter(|label| Self::is_label(label));
        let problem = "must be 1 to 64 letters, digits, dots, hyphens and underscores, starting with a letter or digit";
        label.ok_or_else(|| node.invalid(problem))
    }
}

pub(super) fn label_rule() -> Rule<String> {
    Rule::new(Shape::Text(0..=MAX_LABEL_CHARACTERS), Certificate::read_label).unless_blank()
}

impl Authentication {
    /// The label of the certificate that this needs, if any.
    pub fn certificate_label(&self) -> Option<&str> {
        match self {
            Self::Jwt(jwt) => jwt.certificate_label.as_deref(),
            Self::Mtls(mtls) => Some(&mtls.certificate_label),
            Self::OAuth(oauth) => oauth.certificate_label.as_deref(),
            Self::None | Self::Basic(_) | Self::Header(_) => None,
        }
    }

    /// Why a key of this type cannot serve, if it cannot.
    pub fn objection_to(&self, key_type: KeyType) -> Option<String> {
        match self {
            Self::Jwt(jwt) => {
                let needed = jwt.alg.key_type().filter(|needed| *needed != key_type)?;
                Some(format!("{} needs a key of type {needed}", jwt.alg))
            }
            _ => (key_type == KeyType::P521).then(|| "mutual TLS needs RSA, P-256, P-384 or Ed25519".to_owned()),
        }
    }

    /// Refuses a label under which nothing is `stored`, or whose key does not fit.
    pub fn check_certificate(&self, stored: Option<&CertificateDetails>) -> Result<(), Invalid> {
        let Some(label) = self.certificate_label() else { return Ok(()) };
        let path = format!("authentication.{}.personalCertificateLabel", self.kind().name());
        let Some(CertificateDetails { key_type, .. }) = stored else {
            return Err(Invalid::at(
                &path,
                format_args!("is {label}, but no certificate has that label: import it first"),
            ));
        };
        match self.objection_to(*key_type) {
            Some(objection) => Err(Invalid::at(&path, format_args!("names a key of type {key_type}, but {objection}"))),
            None => Ok(()),
        }
    }
}

impl Webhook {
    /// Grows whenever the webhook is replaced or its certificate is renewed.
    pub fn version_with_certificate(&self) -> (Millis, Millis) {
        (self.modified, self.certificate.as_ref().map_or(0, |certificate| certificate.details.imported))
    }

    /// Refuses mutual TLS to a plain HTTP URL, which would be called with no proof at all.
    pub(super) fn check_urls_for_mtls(&self) -> Result<(), Invalid> {
        match (&self.authentication, self.urls.iter().position(|url| !is_https(url))) {
            (Authentication::Mtls(_), Some(index)) => Err(Invalid::at(&format!("urls[{index}]"), NEEDS_HTTPS)),
            _ => Ok(()),
        }
    }
}

pub(super) const NEEDS_HTTPS: &str = "must start with https://, since a client certificate needs TLS";

pub(super) fn is_https(url: &str) -> bool {
    url::Url::parse(url).is_ok_and(|url| url.scheme() == "https")
}
