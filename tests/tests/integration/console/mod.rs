//! The console, over plain HTTP. What needs a real browser is in `tests/console`.

mod access;
pub mod browser;
mod editing;
mod events;
mod pages;
mod parity;
mod presets;
mod transform;
