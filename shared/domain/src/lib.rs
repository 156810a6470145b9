//! Events, interests, webhooks and the rules of delivery in Tidings, free of I/O.

pub mod address;
pub mod batch;
pub mod clock;
pub mod delivery;
mod deprecated;
pub mod event;
pub mod health;
pub mod ids;
pub mod interest;
pub mod outlook;
#[deprecated(note = "the webhook's worker keeps the rate: see `worker`")]
pub mod pace;
pub mod preset;
pub mod reader;
pub mod run;
pub mod scope;
pub mod settings;
pub mod signing;
pub mod source;
pub mod webhook;
pub mod worker;
