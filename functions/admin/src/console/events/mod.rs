//! Finding events, and what became of one.

mod destinations;
pub mod list;
pub mod one;
mod trace;
