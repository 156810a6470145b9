//! Reading events and matching them, through the crate's public interface.
#![cfg(test)]

mod clauses;
mod explaining;
mod flagging;
mod json;
mod naive;
mod patterns;
mod properties;
mod publishing;
mod saving;
mod support;
