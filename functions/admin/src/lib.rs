//! The Tidings function behind the management API and the console.
//!
//! Both only read requests and shape answers. The rules that they share are in [`tidings_api::operations`].

mod api;
mod console;
pub mod openapi;

use axum::Router;
use axum::extract::FromRef;
use tidings_outbound::Outbound;
use tidings_store::Store;

/// What every handler works with.
#[derive(Clone)]
pub(crate) struct Admin {
    pub store: Store,
    pub outbound: Outbound,
}

impl FromRef<Admin> for Store {
    fn from_ref(admin: &Admin) -> Self {
        admin.store.clone()
    }
}

/// Every route but publishing and flushing.
pub fn router(store: Store, outbound: Outbound) -> Router {
    let admin = Admin { store: store.clone(), outbound };
    tidings_api::protect(api::router().with_state(admin.clone()), store).merge(console::router(admin))
}
