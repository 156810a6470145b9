//! The tables, queues and secrets of Tidings.
