//! Reads a user's file into a certificate with its key, and checks that the two belong together.

mod archive;
mod password;
mod pem;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use der::asn1::{ObjectIdentifier, OctetString};
use der::oid::db::{rfc5912, rfc8410};
use der::{Decode, Encode};
use pkcs12::safe_bag::{Pkcs8Version, PrivateKeyInfo};
use sec1::EcPrivateKey;
use tidings_domain::clock::{MINUTE, Millis, millis, rfc3339};
use tidings_domain::webhook::{Certificate, CertificateDetails, KeyType};
use x509_cert::spki::SubjectPublicKeyInfoOwned;

use self::password::Password;
use crate::private_key::PrivateKey;

const MAX_FILE_BYTES: usize = 64 * 1024;
const MAX_CERTIFICATES: usize = 10;
const MAX_NAME_CHARACTERS: usize = 512;
/// A certificate that was made just now, by a clock that is ahead, is taken.
const CLOCK_SKEW: Millis = 5 * MINUTE;

/// Why a file was not imported. The text goes on from the name of the [field](Self::field).
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ImportError {
    #[error("is neither base64 PKCS#12 in DER nor PEM, or is damaged")]
    Unreadable,
    #[error("is over 64 KiB, or holds over {MAX_CERTIFICATES} certificates, which are the limits")]
    TooLarge,
    #[error("is wrong: it does not open this file")]
    WrongPassword,
    #[error("is required: the file is encrypted")]
    NoPassword,
    #[error("is protected in a way that is not supported: export it again with `openssl pkcs12 -export`")]
    UnsupportedProtection,
    #[error("asks for over 2,000,000 rounds of key derivation in all: export it again with a lower `-iter`")]
    TooMuchWork,
    #[error("holds {0} private keys: it must hold one, with its certificate")]
    NotOneKey(usize),
    #[error("holds no certificate: it must hold the private key's own")]
    NoCertificate,
    #[error(
        "holds a private key that belongs to none of its certificates, or that is not RSA of 2048, 3072 or 4096 \
         bits, P-256, P-384, P-521 or Ed25519"
    )]
    UnusableKey,
    #[error("expired at {}: import a current certificate", rfc3339(*.0))]
    Expired(Millis),
    #[error("is not valid until {}: import it then", rfc3339(*.0))]
    NotYetValid(Millis),
}

impl ImportError {
    /// The request's field that is at fault.
    pub fn field(&self) -> &'static str {
        if matches!(self, Self::WrongPassword | Self::NoPassword) { "password" } else { "cert" }
    }
}

impl From<der::Error> for ImportError {
    fn from(_: der::Error) -> Self {
        Self::Unreadable
    }
}

/// What a file holds, in DER.
#[derive(Default)]
struct Contents {
    /// Each without PKCS#8's wrapping, which traditional PEM keys lack.
    keys: Vec<Vec<u8>>,
    certificates: Vec<Vec<u8>>,
}

/// Reads `text`: PEM, or a PKCS#12 or PEM file in base64. It may compute for seconds.
pub fn import(label: &str, text: &str, password: &str, now: Millis) -> Result<Certificate, ImportError> {
    let Contents { keys, mut certificates } = read_file(text, password)?;
    let [bare_key] = keys.as_slice() else { return Err(ImportError::NotOneKey(keys.len())) };
    match certificates.len() {
        0 => return Err(ImportError::NoCertificate),
        1..=MAX_CERTIFICATES => {}
        _ => return Err(ImportError::TooLarge),
    }
    let parsed = certificates.iter().map(|der| Ok(x509_cert::Certificate::from_der(der)?.tbs_certificate));
    let parsed = parsed.collect::<Result<Vec<_>, ImportError>>()?;
    let owner = parsed.iter().enumerate().find_map(|(index, certificate)| {
        Some((index, certificate, pair(bare_key, &certificate.subject_public_key_info)?))
    });
    let (index, own, (key_type, pkcs8)) = owner.ok_or(ImportError::UnusableKey)?;
    certificates[..=index].rotate_right(1);

    let not_before = millis(own.validity.not_before.to_unix_duration());
    let not_after = millis(own.validity.not_after.to_unix_duration());
    if not_after < now {
        return Err(ImportError::Expired(not_after));
    }
    if not_before > now + CLOCK_SKEW {
        return Err(ImportError::NotYetValid(not_before));
    }
    let shown = |name: &x509_cert::name::Name| name.to_string().chars().take(MAX_NAME_CHARACTERS).collect();
    // DER puts a zero before a number whose first bit is set.
    let serial = match own.serial_number.as_bytes() {
        [0, rest @ ..] if !rest.is_empty() => rest,
        serial => serial,
    };
    let details = CertificateDetails {
        label: label.to_owned(),
        subject: shown(&own.subject),
        issuer: shown(&own.issuer),
        serial_number: hex::encode_upper(serial),
        not_before,
        not_after,
        key_type,
        imported: now,
    };
    let chain = certificates.iter().map(|der| STANDARD.encode(der)).collect();
    Ok(Certificate { details, chain, key: STANDARD.encode(pkcs8).into() })
}

fn read_file(text: &str, password: &str) -> Result<Contents, ImportError> {
    let file = if text.contains(pem::BEGIN) { text.as_bytes().to_vec() } else { decode_base64(text)? };
    if file.len() > MAX_FILE_BYTES {
        return Err(ImportError::TooLarge);
    }
    let password = &mut Password::new(password)?;
    match std::str::from_utf8(&file) {
        Ok(text) if text.contains(pem::BEGIN) => pem::read(text, password),
        _ => archive::read(&file, password),
    }
}

/// Takes base64 in lines, as the `base64` command writes it.
fn decode_base64(text: &str) -> Result<Vec<u8>, ImportError> {
    let joined: String = text.split_whitespace().collect();
    STANDARD_NO_PAD.decode(joined.trim_end_matches('=')).map_err(|_| ImportError::Unreadable)
}

/// The key's type and its PKCS#8, if it is usable and is the private half of `public`.
fn pair(bare_key: &[u8], public: &SubjectPublicKeyInfoOwned) -> Option<(KeyType, Vec<u8>)> {
    let curve = public.algorithm.parameters.as_ref().and_then(|curve| curve.decode_as::<ObjectIdentifier>().ok());
    let key_type = match (public.algorithm.oid, curve) {
        (rfc5912::RSA_ENCRYPTION, _) => KeyType::Rsa,
        (rfc5912::ID_EC_PUBLIC_KEY, Some(rfc5912::SECP_256_R_1)) => KeyType::P256,
        (rfc5912::ID_EC_PUBLIC_KEY, Some(rfc5912::SECP_384_R_1)) => KeyType::P384,
        (rfc5912::ID_EC_PUBLIC_KEY, Some(rfc5912::SECP_521_R_1)) => KeyType::P521,
        (rfc8410::ID_ED_25519, _) => KeyType::Ed25519,
        _ => return None,
    };
    let public_key = public.subject_public_key.as_bytes()?;
    let bare_key = if curve.is_some() {
        // ring needs the public half inside the key, and Java leaves it out.
        let private_key = EcPrivateKey::from_der(bare_key).ok()?.private_key;
        EcPrivateKey { private_key, parameters: None, public_key: Some(public_key) }.to_der().ok()?
    } else {
        bare_key.to_vec()
    };
    let (algorithm, private_key) = (public.algorithm.clone(), OctetString::new(bare_key).ok()?);
    let pkcs8 = PrivateKeyInfo { version: Pkcs8Version::V0, algorithm, private_key, attributes: None }.to_der().ok()?;
    (PrivateKey::read(key_type, &pkcs8)?.public_key() == public_key).then_some((key_type, pkcs8))
}

/// The key inside PKCS#8.
fn unwrap_key(pkcs8: &[u8]) -> der::Result<Vec<u8>> {
    Ok(PrivateKeyInfo::from_der(pkcs8)?.private_key.into_bytes())
}
