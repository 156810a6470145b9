//! The console's sessions. Nothing is stored: a token is an API key and an expiry, sealed.
//!
//! So a token is no use as a key, and the key's revocation ends its sessions at once.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use tidings_domain::clock::{HOUR, Millis};
use tidings_domain::scope::Scopes;

use crate::{Store, StoreError};

/// What a token is bound to, which also gives its format's version. No webhook has such an id.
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
