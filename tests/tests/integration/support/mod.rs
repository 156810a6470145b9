//! What the tests share: a running stack, a receiver to script, and a way to wait.
#![allow(dead_code, unused_imports)]

mod logs;
mod receiver;
mod reply;
pub mod roles;
mod stack;
pub mod template;
mod wait;

pub use receiver::{Received, Receiver, Respond};
pub use reply::{IntoBody, Reply};
pub use stack::{EVENTS, TestStack, WEBHOOKS, merged, webhook_config};
pub use wait::{eventually, until};
