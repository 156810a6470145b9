//! The HTTP call from Tidings to a receiver.
