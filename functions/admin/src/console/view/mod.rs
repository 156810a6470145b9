//! The pieces that pages are made of. They read nothing and change nothing.

pub mod chart;
pub mod fields;
pub mod interests;
pub mod json;
pub mod layout;
pub mod links;
pub mod parts;
pub mod text;
