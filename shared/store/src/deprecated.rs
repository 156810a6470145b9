//! The earlier names of public items.

use tidings_domain::clock::Millis;
use tidings_domain::ids::WebhookId;

use crate::watchlist::{Watched, Watchlist};
use crate::{Store, StoreError};

#[deprecated(note = "use `watchlist`")]
pub mod work {
    #[deprecated(note = "use `watchlist::Watchlist`")]
    pub type Work<'a> = crate::watchlist::Watchlist<'a>;
    #[deprecated(note = "use `watchlist::Watched`")]
    pub type Mark = crate::watchlist::Watched;
}

impl Store {
    #[deprecated(note = "use `watchlist`")]
    pub fn work(&self) -> Watchlist<'_> {
        self.watchlist()
    }
}

impl Watchlist<'_> {
    #[deprecated(note = "use `watch`")]
    pub async fn touch(self, webhook: &WebhookId) -> Result<(), StoreError> {
        self.watch(webhook).await
    }

    #[deprecated(note = "use `entries`")]
    pub async fn marks(self) -> Result<Vec<Watched>, StoreError> {
        self.entries().await
    }

    #[deprecated(note = "use `remove_if_idle`")]
    pub async fn clear_if_idle(self, entry: &Watched, looked: Millis) -> Result<(), StoreError> {
        self.remove_if_idle(entry, looked).await
    }
}
