//! Settings that are declared once.
//!
//! A *block* is a JSON object of settings, such as a webhook's `delivery`. The `block!` macro takes
//! each setting's name, type, [`Rule`], default and documentation, and makes from them the stored
//! struct, its view for the API's answers, the reader of users' JSON, and a [`Declaration`].
//!
//! A declaration describes an object as data. The OpenAPI schemas, the command line's flags and
//! the console's fields are all worked out from it. An object whose fields depend on each other,
//! such as `authentication`, has a reader written by hand and lists its declaration beside it.

mod block;
mod declaration;
mod rule;
pub(crate) mod schema;
mod secret;

pub(crate) use block::block;
pub use block::{Plain, Viewable, serialize_view};
pub use declaration::{Declaration, Setting, Shape};
pub(crate) use rule::{Block, Rule};
pub(crate) use secret::ReadContext;
pub use secret::Secret;
