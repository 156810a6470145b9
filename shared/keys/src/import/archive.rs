//! Finds the keys and certificates in a PKCS#12 file (RFC 7292): a list of safes, each a list of bags.

use cms::content_info::ContentInfo;
use cms::encrypted_data::EncryptedData;
use der::oid::db::rfc5911::{ID_DATA, ID_ENCRYPTED_DATA};
use der::{AnyRef, Decode};
use pkcs12::cert_type::CertBag;
use pkcs12::pfx::Pfx;
use pkcs12::safe_bag::SafeContents;
use pkcs12::{PKCS_12_CERT_BAG_OID, PKCS_12_KEY_BAG_OID, PKCS_12_PKCS8_KEY_BAG_OID};

use super::password::Password;
use super::{Contents, ImportError, unwrap_key};

pub(super) fn read(file: &[u8], password: &mut Password) -> Result<Contents, ImportError> {
    let archive = Pfx::from_der(file)?;
    let safes = archive.auth_safe.content.value();
    if let Some(mac) = &archive.mac_data {
        password.verify(mac, safes)?;
    }
    let mut contents = Contents::default();
    for safe in Vec::<ContentInfo>::from_der(safes)? {
        for bag in open(&safe, password)? {
            // The value still has the tag that marks it as explicit.
            let value = AnyRef::from_der(&bag.bag_value)?.value();
            match bag.bag_id {
                PKCS_12_CERT_BAG_OID => contents.certificates.push(CertBag::from_der(value)?.cert_value.into_bytes()),
                PKCS_12_KEY_BAG_OID => contents.keys.push(unwrap_key(value)?),
                PKCS_12_PKCS8_KEY_BAG_OID => contents.keys.push(password.decrypt_key(value)?),
                _ => {}
            }
        }
    }
    Ok(contents)
}

fn open(safe: &ContentInfo, password: &mut Password) -> Result<SafeContents, ImportError> {
    match safe.content_type {
        ID_DATA => Ok(SafeContents::from_der(safe.content.value())?),
        ID_ENCRYPTED_DATA => {
            let encrypted = safe.content.decode_as::<EncryptedData>()?.enc_content_info;
            let ciphertext = encrypted.encrypted_content.ok_or(ImportError::Unreadable)?;
            let plain = password.decrypt(&encrypted.content_enc_alg, ciphertext.as_bytes())?;
            SafeContents::from_der(&plain).map_err(|_| password.refusal())
        }
        _ => Err(ImportError::UnsupportedProtection),
    }
}
