//! Whom Tidings trusts over HTTPS.

pub mod client_certificate;
mod reasons;
mod verifier;

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rustls::client::WebPkiServerVerifier;
use rustls::pki_types::CertificateDer;
use rustls::{ClientConfig, RootCertStore};

pub use self::reasons::explain;
use self::verifier::Verifier;
use crate::SetupError;

/// Trusts Mozilla's authorities, which are built in so that no cold start reads them from disk, and the extra ones.
pub fn config(extra_ca_pem: Option<&str>) -> Result<ClientConfig, SetupError> {
    let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
    let extra = extra_ca_pem.filter(|pem| !pem.trim().is_empty()).map(certificates).transpose()?;
    let extra: Vec<_> = extra.into_iter().flatten().map(CertificateDer::from).collect();
    for certificate in &extra {
        roots.add(certificate.clone()).map_err(|_| SetupError::ExtraCa("holds a block that is no certificate"))?;
    }
    #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but starts faster than aws-lc")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let usual = WebPkiServerVerifier::builder_with_provider(Arc::new(roots), provider.clone()).build();
    let usual = usual.map_err(|error| rustls::Error::General(error.to_string()))?;
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let verifier = Arc::new(Verifier { usual, extra });
    Ok(builder.dangerous().with_custom_certificate_verifier(verifier).with_no_client_auth())
}

/// More lenient than a PEM parser: in a stack parameter, line breaks are lost, or become spaces or a literal `\n`.
fn certificates(pem: &str) -> Result<Vec<Vec<u8>>, SetupError> {
    let decode = |block: &str| {
        let (encoded, _) = block.split_once("-----END")?;
        STANDARD.decode(encoded.replace("\\r", "").replace("\\n", "").split_whitespace().collect::<String>()).ok()
    };
    let blocks = pem.split("-----BEGIN CERTIFICATE-----").skip(1);
    match blocks.map(decode).collect::<Option<Vec<_>>>() {
        None => Err(SetupError::ExtraCa("holds a damaged block")),
        Some(certificates) if certificates.is_empty() => Err(SetupError::ExtraCa("holds no certificate")),
        Some(certificates) => Ok(certificates),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_certificate_is_read_whatever_became_of_its_line_breaks() {
        for line_break in ["\n", "\r\n", " ", "\\n", ""] {
            let pem = ["-----BEGIN CERTIFICATE-----", "AQID", "BA==", "-----END CERTIFICATE-----"].join(line_break);
            assert_eq!(certificates(&pem.repeat(2)).unwrap(), [[1, 2, 3, 4]; 2]);
        }
    }

    #[test]
    fn an_extra_ca_that_is_no_certificate_is_refused_by_name() {
        for pem in ["ca.pem", "-----BEGIN CERTIFICATE-----AQID", "-----BEGIN CERTIFICATE-----AQID-----END"] {
            assert!(config(Some(pem)).unwrap_err().to_string().contains("EXTRA_CA_PEM"), "{pem}");
        }
    }
}
