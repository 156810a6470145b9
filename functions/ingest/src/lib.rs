//! The Tidings function that takes events in.
