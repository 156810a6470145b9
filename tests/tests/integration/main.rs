//! The integration tests: the four functions on the local stack, driven through HTTP, calling real receivers.

mod matching;
mod payloads;
mod publishing;
mod retries;
mod support;
