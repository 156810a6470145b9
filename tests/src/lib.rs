//! What the integration tests share with the benchmarks.
#![allow(clippy::unwrap_used, reason = "this is test code")]

pub mod injector;
