//! Presenting a client certificate, and telling when a server has refused it.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::StatusCode;
use rustls::ClientConfig;
use rustls::client::Resumption;
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use tidings_domain::webhook::Certificate;

use crate::error::AttemptError;

pub const REFUSED: &str = "the server refused the client certificate";
pub const ADVICE: &str = "check that it trusts the certificate's issuer, and that the whole chain was imported";
pub const NONE_PRESENTED: &str = "the server requires a client certificate, and Tidings presented none";

/// The same trust as `base`, and this certificate for a server that asks. `None` if it is damaged.
pub fn presenting(base: &ClientConfig, certificate: &Certificate) -> Option<ClientConfig> {
    let chain = certificate.chain.iter().map(|der| STANDARD.decode(der).ok().map(CertificateDer::from));
    let key = PrivatePkcs8KeyDer::from(STANDARD.decode(certificate.key.expose()).ok()?);
    let key = base.crypto_provider().key_provider.load_private_key(key.into()).ok()?;
    // rustls's own check of the pair refuses X.509 version 1, which `openssl x509 -req` makes. Importing checked it.
    let certified = CertifiedKey::new(chain.collect::<Option<_>>()?, key);
    let mut config = base.clone();
    config.client_auth_cert_resolver = Arc::new(SingleCertAndKey::from(certified));
    // A clone shares its sessions with `base`, and a resumed session keeps the identity that it began with.
    config.resumption = Resumption::disabled();
    Some(config)
}

/// nginx completes the handshake whatever the certificate, and then answers with one of two pages.
/// Taken as a plain 400, either would count as a refusal of the event.
pub fn refusal_in_answer(status: StatusCode, body: &[u8]) -> Option<AttemptError> {
    if status != StatusCode::BAD_REQUEST {
        return None;
    }
    let page = body.strip_prefix(b"<html>\r\n<head><title>400 ")?;
    if page.starts_with(b"The SSL certificate error<") {
        return Some(AttemptError::Tls(format!("{REFUSED} (in a 400 answer); {ADVICE}")));
    }
    page.starts_with(b"No required SSL certificate was sent<").then(|| AttemptError::Tls(NONE_PRESENTED.into()))
}

/// Under TLS 1.3 a server judges the certificate after the request is on its way, and its alert
/// can be lost when it closes the connection.
pub fn suspect_refusal(error: AttemptError) -> AttemptError {
    match error {
        AttemptError::Connection(cause) if ["reset", "closed", "Broken pipe"].iter().any(|it| cause.contains(it)) => {
            AttemptError::Connection(format!("{cause}; the server may have refused the client certificate"))
        }
        other => other,
    }
}
