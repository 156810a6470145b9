//! What the HTTP functions of Tidings share: routes, operations, keys, errors, bodies, queries and paging.

mod access;
pub mod body;
pub mod client_credentials;
pub mod compression;
mod error;
pub mod lambda;
pub mod operations;
pub mod paging;
mod path;
pub mod precondition;
pub mod query;
pub mod routes;
mod unrouted;

pub use access::{Caller, Credential, protect};
pub use error::{ApiError, ErrorBody, quoted};
pub use path::{LastSegment, WebhookPath};
