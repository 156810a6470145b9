//! Events, interests, webhooks and the rules of delivery in Tidings, free of I/O.

pub mod clock;
pub mod ids;
pub mod reader;
pub mod scope;
