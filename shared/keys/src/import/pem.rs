//! Finds the keys and certificates in PEM text. Other blocks, and text between blocks, are passed over.

use super::password::Password;
use super::{Contents, ImportError, decode_base64, unwrap_key};

pub const BEGIN: &str = "-----BEGIN ";

pub(super) fn read(text: &str, password: &mut Password) -> Result<Contents, ImportError> {
    let mut contents = Contents::default();
    for block in text.split(BEGIN).skip(1) {
        let (kind, rest) = block.split_once("-----").ok_or(ImportError::Unreadable)?;
        let (body, _) = rest.split_once("-----END").ok_or(ImportError::Unreadable)?;
        // OpenSSL's encryption from before PKCS#8, whose key comes from one round of MD5.
        if body.contains("DEK-Info:") {
            return Err(ImportError::UnsupportedProtection);
        }
        match kind {
            "CERTIFICATE" => contents.certificates.push(decode_base64(body)?),
            "PRIVATE KEY" => contents.keys.push(unwrap_key(&decode_base64(body)?)?),
            "ENCRYPTED PRIVATE KEY" => contents.keys.push(password.decrypt_key(&decode_base64(body)?)?),
            "RSA PRIVATE KEY" | "EC PRIVATE KEY" => contents.keys.push(decode_base64(body)?),
            _ => {}
        }
    }
    Ok(contents)
}
