//! Says in words why a TLS handshake failed, and how to mend it. rustls prints most causes as Rust names.

use std::fmt::Debug;
use std::time::Duration;

use rustls::pki_types::UnixTime;
use rustls::{AlertDescription, CertificateError, Error};
use tidings_domain::clock;

use super::client_certificate::{ADVICE, NONE_PRESENTED, REFUSED};
use super::verifier::webpki_cause;

const EXTRA_CA: &str = "to `--extra-ca` locally or to the `ExtraCaPem` parameter on AWS";
/// A stranger's certificate may hold any number of names.
const MAX_NAMES_CHARACTERS: usize = 200;

pub fn explain(error: &Error) -> String {
    let needs = "Tidings needs TLS 1.2 or 1.3, with ECDHE and AES-GCM or ChaCha20";
    match error {
        Error::InvalidCertificate(error) => explain_certificate(error),
        Error::InvalidMessage(_) => "the server does not speak TLS; check the URL's scheme and port".into(),
        Error::AlertReceived(AlertDescription::CertificateRequired) => NONE_PRESENTED.into(),
        Error::AlertReceived(
            alert @ (AlertDescription::BadCertificate
            | AlertDescription::CertificateExpired
            | AlertDescription::CertificateRevoked
            | AlertDescription::CertificateUnknown
            | AlertDescription::DecryptError
            | AlertDescription::UnknownCA
            | AlertDescription::UnsupportedCertificate),
        ) => format!("{REFUSED} ({}); {ADVICE}", in_words(alert)),
        Error::AlertReceived(alert @ (AlertDescription::HandshakeFailure | AlertDescription::ProtocolVersion)) => {
            let alert = in_words(alert);
            format!("the server refused the handshake ({alert}); it may want a client certificate, and {needs}")
        }
        Error::AlertReceived(AlertDescription::Unknown(number)) => {
            format!("the server refused the handshake (alert {number})")
        }
        Error::AlertReceived(alert) => format!("the server refused the handshake ({})", in_words(alert)),
        Error::PeerIncompatible(cause) => format!("the server is not compatible ({}); {needs}", in_words(cause)),
        Error::PeerMisbehaved(cause) => format!("the server broke the TLS protocol ({})", in_words(cause)),
        other => format!("the handshake failed ({})", in_words(other)),
    }
}

fn explain_certificate(error: &CertificateError) -> String {
    let date = |time: &UnixTime| clock::rfc3339(clock::millis(Duration::from_secs(time.as_secs())));
    match (error, webpki_cause(error)) {
        (CertificateError::UnknownIssuer, _) => format!(
            "the certificate's issuer is not trusted; have the server send its whole chain, or give a private CA \
             {EXTRA_CA}"
        ),
        (CertificateError::ExpiredContext { not_after, .. }, _) => {
            format!("the certificate expired at {}", date(not_after))
        }
        (CertificateError::NotValidYetContext { not_before, .. }, _) => {
            format!("the certificate is not valid until {}", date(not_before))
        }
        (CertificateError::NotValidForNameContext { expected, presented }, _) => {
            let names = match presented.as_slice() {
                [] => "it has no subjectAltName, so make it again with one".to_owned(),
                names => format!("it is for {}", plain_names(names)),
            };
            format!("the certificate is not valid for name {}; {names}", expected.to_str())
        }
        (CertificateError::InvalidPurposeContext { .. }, _) => {
            "the certificate is not for servers; make it again with the extended key usage serverAuth".into()
        }
        (CertificateError::BadSignature, _) => {
            "the certificate's signature is wrong; if it or its CA was made again, trust the new one".into()
        }
        (_, Some(webpki::Error::CaUsedAsEndEntity)) => format!(
            "the certificate is self-signed, or marked as a CA's; to trust it, give that very certificate {EXTRA_CA}"
        ),
        (_, Some(webpki::Error::UnsupportedCertVersion)) => {
            "the certificate is older than X.509 version 3; make it again with a subjectAltName".into()
        }
        (_, Some(cause)) => format!("the certificate was refused ({})", in_words(cause)),
        (other, None) => format!("the certificate was refused ({})", in_words(other)),
    }
}

/// rustls gives each name as `DnsName("a.example")` or `IpAddress(192.0.2.1)`.
fn plain_names(names: &[String]) -> String {
    let plain = |name: &String| {
        let inner = name.split_once('(').map_or("another kind of name", |(_, inner)| inner);
        inner.trim_matches(['"', ')']).replace(char::is_control, "")
    };
    names.iter().map(plain).collect::<Vec<_>>().join(", ").chars().take(MAX_NAMES_CHARACTERS).collect()
}

/// An enum's variant as words, without its fields: `BadRecordMac` becomes `bad record mac`.
fn in_words(variant: &impl Debug) -> String {
    let debug = format!("{variant:?}");
    let name = debug.split(|character: char| !character.is_alphanumeric()).next().unwrap_or_default();
    let mut words = String::new();
    let mut follows_capital = true;
    for character in name.trim_end_matches("Context").chars() {
        if character.is_uppercase() && !follows_capital {
            words.push(' ');
        }
        follows_capital = character.is_uppercase();
        words.push(character.to_ascii_lowercase());
    }
    words
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rustls::{OtherError, PeerIncompatible};

    use super::*;

    #[test]
    fn a_cause_with_no_sentence_of_its_own_is_still_given_in_words() {
        let other = CertificateError::Other(OtherError(Arc::new(webpki::Error::PathLenConstraintViolated)));
        for (error, words) in [
            (Error::from(other), "(path len constraint violated)"),
            (CertificateError::UnhandledCriticalExtension.into(), "(unhandled critical extension)"),
            (Error::AlertReceived(AlertDescription::UnknownCA), "(unknown ca)"),
            (Error::AlertReceived(AlertDescription::Unknown(200)), "(alert 200)"),
            (PeerIncompatible::NoCipherSuitesInCommon.into(), "(no cipher suites in common)"),
            (Error::General("Details".into()), "(general)"),
        ] {
            assert!(explain(&error).contains(words), "{}", explain(&error));
        }
    }
}
