//! The integration tests of Tidings.
