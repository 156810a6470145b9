//! Opens what a password protects, within one budget of work for the whole file.
//!
//! A file says how many rounds of hashing turn its password into each key, and may hold any
//! number of keys. So the rounds are counted before they are run.

use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockCipher, BlockDecryptMut, InnerIvInit, KeyInit};
use der::oid::db::rfc5912::{ID_SHA_1, ID_SHA_256, ID_SHA_384, ID_SHA_512};
use der::{Any, Decode, Encode};
use pkcs5::pbes2;
use pkcs12::kdf::{Pkcs12KeyType, derive_key};
use pkcs12::mac_data::MacData;
use pkcs12::pbe_params::{EncryptedPrivateKeyInfo, Pkcs12PbeParams};
use pkcs12::{
    PKCS_12_PBE_WITH_SHAAND3_KEY_TRIPLE_DES_CBC as TRIPLE_DES, PKCS_12_PBE_WITH_SHAAND128_BIT_RC2_CBC as RC2_128,
    PKCS_12_PBEWITH_SHAAND40_BIT_RC2_CBC as RC2_40,
};
use ring::hmac;
use sha1::Sha1;
use sha2::{Sha256, Sha384, Sha512};
use x509_cert::spki::AlgorithmIdentifierOwned;

use super::{ImportError, unwrap_key};

/// Enough for three derivations of 600,000 rounds, the number that OWASP advises.
const MAX_ROUNDS: i64 = 2_000_000;
const MAX_PASSWORD_BYTES: usize = 1024;
/// Of both Triple DES and RC2.
const LEGACY_BLOCK_BYTES: usize = 8;

pub(super) struct Password<'a> {
    text: &'a str,
    /// As PKCS#12's own derivation takes it: big-endian UTF-16, ending in a zero.
    wide: Vec<u8>,
    rounds_left: i64,
}

impl<'a> Password<'a> {
    pub fn new(text: &'a str) -> Result<Self, ImportError> {
        if text.len() > MAX_PASSWORD_BYTES {
            return Err(ImportError::WrongPassword);
        }
        let wide = text.encode_utf16().chain([0]).flat_map(u16::to_be_bytes).collect();
        Ok(Self { text, wide, rounds_left: MAX_ROUNDS })
    }

    /// The error for something that the password did not open.
    pub fn refusal(&self) -> ImportError {
        if self.text.is_empty() { ImportError::NoPassword } else { ImportError::WrongPassword }
    }

    /// Checks a PKCS#12 file's MAC over its `content`.
    pub fn verify(&mut self, mac: &MacData, content: &[u8]) -> Result<(), ImportError> {
        type Derive = fn(&[u8], &[u8], Pkcs12KeyType, i32, usize) -> Vec<u8>;
        let (derive, algorithm): (Derive, _) = match mac.mac.algorithm.oid {
            ID_SHA_1 => (derive_key::<Sha1>, hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY),
            ID_SHA_256 => (derive_key::<Sha256>, hmac::HMAC_SHA256),
            ID_SHA_384 => (derive_key::<Sha384>, hmac::HMAC_SHA384),
            ID_SHA_512 => (derive_key::<Sha512>, hmac::HMAC_SHA512),
            _ => return Err(ImportError::UnsupportedProtection),
        };
        let (salt, length) = (mac.mac_salt.as_bytes(), algorithm.digest_algorithm().output_len());
        self.spend(mac.iterations.into())?;
        let key = hmac::Key::new(algorithm, &derive(&self.wide, salt, Pkcs12KeyType::Mac, mac.iterations, length));
        hmac::verify(&key, content, mac.mac.digest.as_bytes()).map_err(|_| self.refusal())
    }

    /// The key inside encrypted PKCS#8.
    pub fn decrypt_key(&mut self, der: &[u8]) -> Result<Vec<u8>, ImportError> {
        let encrypted = EncryptedPrivateKeyInfo::from_der(der)?;
        let pkcs8 = self.decrypt(&encrypted.encryption_algorithm, encrypted.encrypted_data.as_bytes())?;
        unwrap_key(&pkcs8).map_err(|_| self.refusal())
    }

    pub fn decrypt(&mut self, scheme: &AlgorithmIdentifierOwned, ciphertext: &[u8]) -> Result<Vec<u8>, ImportError> {
        let parameters = scheme.parameters.as_ref().ok_or(ImportError::Unreadable)?;
        match scheme.oid {
            pbes2::PBES2_OID => self.decrypt_modern(&parameters.to_der()?, ciphertext),
            TRIPLE_DES => self.decrypt_legacy::<des::TdesEde3>(parameters, 24, ciphertext),
            RC2_128 => self.decrypt_legacy::<rc2::Rc2>(parameters, 16, ciphertext),
            RC2_40 => self.decrypt_legacy::<rc2::Rc2>(parameters, 5, ciphertext),
            _ => Err(ImportError::UnsupportedProtection),
        }
    }

    fn decrypt_modern(&mut self, parameters: &[u8], ciphertext: &[u8]) -> Result<Vec<u8>, ImportError> {
        let parameters = pbes2::Parameters::from_der(parameters).map_err(|_| ImportError::UnsupportedProtection)?;
        // The alternative is scrypt, by which a file could ask for any amount of memory.
        let pbkdf2 = parameters.kdf.pbkdf2().ok_or(ImportError::UnsupportedProtection)?;
        self.spend(pbkdf2.iteration_count.into())?;
        parameters.decrypt(self.text, ciphertext).map_err(|_| self.refusal())
    }

    fn decrypt_legacy<Cipher: BlockCipher + BlockDecryptMut + KeyInit>(
        &mut self,
        parameters: &Any,
        key_bytes: usize,
        ciphertext: &[u8],
    ) -> Result<Vec<u8>, ImportError> {
        let Pkcs12PbeParams { salt, iterations } = parameters.decode_as()?;
        // The rounds are run for the key, and again for the IV.
        self.spend(2 * i64::from(iterations))?;
        let derive = |purpose, length| derive_key::<Sha1>(&self.wide, salt.as_bytes(), purpose, iterations, length);
        let (key, iv) =
            (derive(Pkcs12KeyType::EncryptionKey, key_bytes), derive(Pkcs12KeyType::Iv, LEGACY_BLOCK_BYTES));
        let decryptor =
            Cipher::new_from_slice(&key).and_then(|cipher| cbc::Decryptor::inner_iv_slice_init(cipher, &iv));
        let decryptor = decryptor.map_err(|_| ImportError::Unreadable)?;
        decryptor.decrypt_padded_vec_mut::<Pkcs7>(ciphertext).map_err(|_| self.refusal())
    }

    fn spend(&mut self, rounds: i64) -> Result<(), ImportError> {
        if rounds < 1 {
            return Err(ImportError::Unreadable);
        }
        self.rounds_left -= rounds;
        if self.rounds_left < 0 { Err(ImportError::TooMuchWork) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rounds_of_all_of_a_files_parts_count_towards_one_limit() {
        let mut password = Password::new("p").unwrap();
        assert_eq!(password.spend(-1), Err(ImportError::Unreadable));
        (0..3).for_each(|_| password.spend(600_000).unwrap());
        assert_eq!(password.spend(600_000), Err(ImportError::TooMuchWork));
    }
}
