//! The client commands, run as a user runs them: the real executable, against a real `tidings serve`.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod basics;
mod dead_letters;
mod events;
mod listen;
mod publish;
mod support;
mod webhooks;
