//! The integration tests: the four functions on the local stack, driven through HTTP, calling real receivers.
#![cfg(test)] // So that clippy treats the helpers as test code too.

mod api;
mod aws_like;
mod batches;
mod capacity;
mod console;
mod faults;
mod formats;
mod iam;
mod matching;
mod neighbours;
mod outbound;
mod payloads;
mod power_cut;
mod publishing;
mod reconciliation;
mod recovery;
mod retries;
mod sources;
mod support;
mod template;
