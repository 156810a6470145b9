//! The Tidings function that delivers events.
