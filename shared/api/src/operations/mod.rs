//! What an administrator can do, whichever way the request came in.
//!
//! The API's handlers and the console's pages only read a request and shape an answer. The rules are here, so the two
//! cannot disagree. Each operation first checks the scope that its route declares: the API has checked it already, but
//! the console relies on it.

mod activity;
mod backlog;
mod certificates;
mod dead_letters;
mod replay;
mod runs;
mod search;
mod sources;
mod transform;
mod trials;
mod webhooks;

use axum::extract::{FromRef, FromRequestParts};
use http::request::Parts;
use tidings_store::Store;

pub use self::replay::Selection;
pub use self::search::NameSearch;
pub use self::transform::TransformTrial;
use crate::routes::Endpoint;
use crate::{ApiError, Caller};

/// The operations, on behalf of one caller. A handler may take this as an argument wherever it could take a [`Caller`].
#[derive(Clone)]
pub struct Operations {
    store: Store,
    caller: Caller,
}

impl Operations {
    /// Acts for `caller`.
    pub fn new(store: Store, caller: Caller) -> Self {
        Self { store, caller }
    }

    /// 403 unless the caller has the scope that `endpoint` declares.
    pub fn authorize(&self, endpoint: &Endpoint) -> Result<(), ApiError> {
        endpoint.scope.map_or(Ok(()), |scope| self.caller.require(scope))
    }
}

impl<S: Sync> FromRequestParts<S> for Operations
where
    Store: FromRef<S>,
{
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, ApiError> {
        Ok(Self::new(Store::from_ref(state), Caller::from_request_parts(parts, state).await?))
    }
}
