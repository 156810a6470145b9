//! The AWS-like mode: that it is what it claims to be, and that the functions are right in it.

mod frozen;
mod lambda;
mod throttling;
