//! Checks a server's certificate: the usual way, or as one that was itself given as an extra CA.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, SignatureScheme};

/// The DER of the object identifier 2.5.4.3, which stands before a subject's common name.
const COMMON_NAME: [u8; 5] = [0x06, 0x03, 0x55, 0x04, 0x03];

/// `openssl req -x509` marks its certificate as an authority, and names the host only in the
/// subject. The usual check refuses both. They are allowed here, but only in a certificate that
/// is byte for byte one of the `extra` ones.
#[derive(Debug)]
pub struct Verifier {
    pub usual: Arc<WebPkiServerVerifier>,
    pub extra: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        // The dates are checked before either of these, so a certificate that gets so far is current.
        let is_allowed = |error: &CertificateError| {
            webpki_cause(error) == Some(&webpki::Error::CaUsedAsEndEntity)
                || matches!(error, CertificateError::NotValidForNameContext { .. })
        };
        match self.usual.verify_server_cert(certificate, intermediates, host, ocsp_response, now) {
            Err(Error::InvalidCertificate(error)) if is_allowed(&error) && self.extra.contains(certificate) => {
                verify_host(certificate, host).map(|()| ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}

/// The cause that rustls has no variant of its own for.
pub fn webpki_cause(error: &CertificateError) -> Option<&webpki::Error> {
    if let CertificateError::Other(other) = error { other.0.downcast_ref() } else { None }
}

/// As in curl, the common name counts only if the certificate has no alternative names.
fn verify_host(certificate: &CertificateDer<'_>, host: &ServerName<'_>) -> Result<(), Error> {
    match verify_server_name(&ParsedCertificate::try_from(certificate)?, host) {
        Err(Error::InvalidCertificate(CertificateError::NotValidForNameContext { presented, .. }))
            if presented.is_empty() && has_common_name(certificate, &host.to_str()) =>
        {
            Ok(())
        }
        verdict => verdict,
    }
}

fn has_common_name(certificate: &CertificateDer<'_>, host: &str) -> bool {
    let Ok(parsed) = webpki::EndEntityCert::try_from(certificate) else { return false };
    // The identifier is followed by a string: a byte for its type, a byte for its length, and its text.
    parsed.subject().windows(COMMON_NAME.len() + 2 + host.len()).any(|window| {
        matches!(window.strip_prefix(&COMMON_NAME), Some([_, length, text @ ..])
            if usize::from(*length) == host.len() && text.eq_ignore_ascii_case(host.as_bytes()))
    })
}
