//! The authentication that needs a key at each call: a signed JWT, or a client certificate.

use http::{HeaderName, HeaderValue};
use tidings_domain::clock::{Millis, rfc3339};
use tidings_domain::webhook::{Authentication, Certificate, Jwt, Webhook};
use tidings_keys::JwtSigner;

use crate::answer::Redactor;
use crate::client::Client;
use crate::error::AttemptError;

/// One webhook's key, read once and ready for its calls.
pub enum Credentials {
    Jwt(Box<JwtHeader>),
    /// A client whose connections present the certificate, and serve no other webhook.
    Certificate(Box<Client>),
}

pub struct JwtHeader {
    signer: JwtSigner,
    name: HeaderName,
    prefix: String,
}

/// The header that carries one call's token.
pub struct SignedJwt {
    pub name: HeaderName,
    pub value: HeaderValue,
    pub redactor: Redactor,
}

impl Credentials {
    /// `None` for the kinds of authentication that need no key.
    pub fn of(webhook: &Webhook, client: &Client) -> Result<Option<Self>, AttemptError> {
        let certificate = webhook.certificate.as_deref();
        let credentials = match &webhook.authentication {
            Authentication::Jwt(jwt) => JwtHeader::new(jwt, certificate).map(|header| Self::Jwt(header.into())),
            other if other.certificate_label().is_some() => {
                certificate.and_then(|it| client.presenting(it)).map(|client| Self::Certificate(client.into()))
            }
            _ => return Ok(None),
        };
        let unusable = || AttemptError::Certificate("the webhook's key is missing or damaged; import it again".into());
        credentials.map(Some).ok_or_else(unusable)
    }
}

impl JwtHeader {
    fn new(jwt: &Jwt, certificate: Option<&Certificate>) -> Option<Self> {
        let mut prefix = jwt.header_prefix.clone();
        if prefix.ends_with(|last: char| last.is_ascii_alphanumeric()) {
            prefix.push(' ');
        }
        Some(Self { signer: JwtSigner::new(jwt, certificate)?, name: jwt.header_name.parse().ok()?, prefix })
    }

    pub fn sign(&self, now: Millis) -> Result<SignedJwt, AttemptError> {
        let failed = || AttemptError::Certificate("the JWT could not be signed".into());
        let token = self.signer.sign(now).ok_or_else(failed)?;
        let mut value = HeaderValue::try_from(format!("{}{token}", self.prefix)).map_err(|_| failed())?;
        value.set_sensitive(true);
        let mut redactor = Redactor::default();
        redactor.add(&token);
        Ok(SignedJwt { name: self.name.clone(), value, redactor })
    }
}

/// Refuses to present an expired certificate. A server would often just close the connection.
pub fn check_expiry(webhook: &Webhook, now: Millis) -> Result<(), AttemptError> {
    let Some(Certificate { details, .. }) = webhook.certificate.as_deref() else { return Ok(()) };
    if now <= details.not_after {
        return Ok(());
    }
    let (label, expiry) = (&details.label, rfc3339(details.not_after));
    Err(AttemptError::Certificate(format!("the client certificate {label} expired at {expiry}; renew it")))
}
