//! The work and memory that one evaluation may use.
//!
//! Both are paid in steps, so one limit bounds both. Values live in an arena that is freed whole,
//! which makes them cheap to copy and means that no nesting can overflow the stack when dropped.

use std::cell::Cell;

use bumpalo::Bump;

use crate::error::{ErrorKind, Result, TransformError};

const BASE_STEPS: usize = 100_000;
/// A large event needs more work to be read at all.
const STEPS_PER_EVENT_BYTE: usize = 4;
/// Reading or making this many bytes costs one step.
const BYTES_PER_STEP: usize = 8;
/// The most levels of lists and maps that are compared or written.
const MAX_VALUE_DEPTH: usize = 100;

pub(crate) struct Budget<'a> {
    arena: &'a Bump,
    steps: usize,
    steps_left: Cell<usize>,
}

impl<'a> Budget<'a> {
    pub fn for_event(arena: &'a Bump, event_bytes: usize) -> Self {
        let steps = BASE_STEPS + STEPS_PER_EVENT_BYTE * event_bytes;
        Self { arena, steps, steps_left: Cell::new(steps) }
    }

    #[inline]
    pub fn spend(&self, steps: usize) -> Result<()> {
        let left = self.steps_left.get().checked_sub(steps).ok_or_else(|| self.exhausted())?;
        self.steps_left.set(left);
        Ok(())
    }

    /// Pays for reading or making `bytes`.
    #[inline]
    pub fn spend_bytes(&self, bytes: usize) -> Result<()> {
        self.spend(1 + bytes / BYTES_PER_STEP)
    }

    /// Pays for one value that stands `depth` levels down in another.
    pub fn descend(&self, depth: usize) -> Result<()> {
        if depth > MAX_VALUE_DEPTH {
            let problem = format_args!("a value nests deeper than {MAX_VALUE_DEPTH} levels, the limit");
            return Err(TransformError::of_kind(ErrorKind::Limit, problem));
        }
        self.spend(1)
    }

    #[cold]
    fn exhausted(&self) -> TransformError {
        let problem = format_args!("it takes over {} steps of work, the limit for an event of this size", self.steps);
        TransformError::of_kind(ErrorKind::Limit, problem)
    }

    pub fn keep<T>(&self, value: T) -> Result<&'a T> {
        self.spend_bytes(size_of::<T>())?;
        Ok(self.arena.alloc(value))
    }

    pub fn keep_slice<T: Copy>(&self, items: &[T]) -> Result<&'a [T]> {
        self.spend_bytes(size_of_val(items))?;
        Ok(self.arena.alloc_slice_copy(items))
    }

    pub fn keep_str(&self, text: &str) -> Result<&'a str> {
        self.spend_bytes(text.len())?;
        Ok(self.arena.alloc_str(text))
    }
}
