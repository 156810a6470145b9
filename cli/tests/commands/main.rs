//! The client commands, run as a user runs them: the real executable, against a real `tidings serve`.
#![cfg(test)] // So that clippy treats the helpers as test code too.

mod basics;
mod check;
mod concurrent_changes;
mod dead_letters;
mod events;
mod listen;
mod presets;
mod proxy;
mod publish;
mod sources;
mod support;
mod transforms;
mod webhooks;
