//! The Tidings function that redelivers dead letters.
