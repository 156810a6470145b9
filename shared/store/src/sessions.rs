//! The console's sessions. Nothing is stored: a session's token is the API key and an expiry, encrypted.
//!
//! So a stolen token cannot be used as an API key, and revoking the key ends its sessions at once.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use tidings_domain::clock::{HOUR, Millis};
use tidings_domain::scope::Scopes;

use crate::{Store, StoreError};

/// Authenticated with each token, so that nothing else encrypted by the same key passes for one. It names the format.
const OWNER: &str = "session v1";
const LIFETIME: Millis = 12 * HOUR;

/// The sessions.
#[derive(Clone, Copy)]
pub struct Sessions<'a> {
    pub(crate) store: &'a Store,
}

impl Sessions<'_> {
    /// A token, fit for a cookie, that stands for `key` for 12 hours.
    pub async fn begin(self, key: &str) -> Result<String, StoreError> {
        let plain = [&(self.store.now() + LIFETIME).to_be_bytes(), key.as_bytes()].concat();
        Ok(URL_SAFE_NO_PAD.encode(self.store.inner.secrets.seal(OWNER, plain).await?))
    }

    /// What the token's key may do now. `None` if the token is not ours, has expired, or its key is gone.
    pub async fn authenticate(self, token: &str) -> Result<Option<Scopes>, StoreError> {
        let Ok(sealed) = URL_SAFE_NO_PAD.decode(token) else { return Ok(None) };
        let plain = match self.store.inner.secrets.open(OWNER, &sealed).await {
            Err(StoreError::WrongKey | StoreError::Unreadable(_)) => return Ok(None),
            opened => opened?,
        };
        match plain.split_first_chunk() {
            Some((expiry, key)) if self.store.now() < Millis::from_be_bytes(*expiry) => {
                self.store.keys().authenticate(&String::from_utf8_lossy(key)).await
            }
            _ => Ok(None),
        }
    }
}
