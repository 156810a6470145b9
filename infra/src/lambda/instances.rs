//! One function's instances in the AWS-like mode.
//!
//! As on Lambda, an instance is a single-threaded runtime that serves one invocation at a time. Between invocations
//! nothing drives that runtime, so the tasks that were spawned on it stand still, and so does the monotonic time of its
//! clock. An instance whose invocation dies is discarded with all that it held.

use std::{
    collections::VecDeque,
    error::Error,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use tidings_domain::clock::Clock;
use tokio::runtime::{self, Runtime};

use super::{handler::Handler, invoker::Death};
use crate::{AwsLike, StartError};

/// What a function has used of Lambda.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct FunctionUsage {
    /// The invocations that have begun.
    pub invocations: usize,
    /// Those of them that needed a new instance.
    pub cold_starts: usize,
    /// The invocations that are running now.
    pub running: usize,
    /// The most that ever ran at once.
    pub most_running: usize,
    /// The durations of the invocations that have ended, added up.
    pub duration: Duration,
}

type Build<H> = dyn Fn(Clock) -> Result<Arc<H>, StartError> + Send + Sync;

pub(crate) struct Instances<H = Handler> {
    mode: AwsLike,
    clock: Clock,
    build: Box<Build<H>>,
    state: Mutex<State<H>>,
}

struct State<H> {
    /// The one that has been frozen longest is first.
    frozen: VecDeque<Instance<H>>,
    usage: FunctionUsage,
}

struct Instance<H> {
    handler: Arc<H>,
    clock: Clock,
    runtime: Runtime,
    invocations: usize,
}

impl<H> Instances<H> {
    /// No instance starts until it is needed. `build` makes its handler, given its clock.
    pub fn new(
        mode: AwsLike,
        clock: Clock,
        build: impl Fn(Clock) -> Result<Arc<H>, StartError> + Send + Sync + 'static,
    ) -> Self {
        let state = Mutex::new(State { frozen: VecDeque::new(), usage: FunctionUsage::default() });
        Self { mode, clock, build: Box::new(build), state }
    }

    pub fn usage(&self) -> FunctionUsage {
        self.state.lock().usage
    }

    /// Runs one invocation on this thread, which it blocks.
    pub fn run<T, F: Future<Output = Result<T, Death>>>(&self, work: impl FnOnce(Arc<H>) -> F) -> Result<T, Death> {
        let began = Instant::now();
        let mut instance = self.take_warm().or_else(|| {
            self.start_cold().inspect_err(|error| tracing::error!(%error, "an instance cannot start")).ok()
        });
        let result = instance.as_mut().map_or(Err(Death::Ended), |instance| instance.run(work));

        let lifetime = self.mode.invocations_per_instance.unwrap_or(usize::MAX);
        let survivor = instance.filter(|instance| result.is_ok() && instance.invocations < lifetime);
        let mut state = self.state.lock();
        state.frozen.extend(survivor);
        state.usage.running -= 1;
        state.usage.duration += began.elapsed();
        result
    }

    /// Counts an invocation, and gives it a frozen instance unless it is to have a new one.
    fn take_warm(&self) -> Option<Instance<H>> {
        let State { frozen, usage } = &mut *self.state.lock();
        let has_enough = frozen.len() + usage.running >= self.mode.instances;
        let warm = if has_enough { frozen.pop_front() } else { None };
        usage.invocations += 1;
        usage.cold_starts += usize::from(warm.is_none());
        usage.running += 1;
        usage.most_running = usage.most_running.max(usage.running);
        warm
    }

    fn start_cold(&self) -> Result<Instance<H>, Box<dyn Error>> {
        let clock = self.clock.frozen();
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        Ok(Instance { handler: (self.build)(clock.clone())?, clock, runtime, invocations: 0 })
    }
}

impl<H> Instance<H> {
    fn run<T, F: Future<Output = Result<T, Death>>>(&mut self, work: impl FnOnce(Arc<H>) -> F) -> Result<T, Death> {
        self.invocations += 1;
        let invocation = || self.clock.thawed(|| self.runtime.block_on(work(self.handler.clone())));
        catch_unwind(AssertUnwindSafe(invocation)).unwrap_or(Err(Death::Panicked))
    }
}

impl<H> Drop for Instances<H> {
    fn drop(&mut self) {
        // Simply dropping a runtime blocks, which the async code that drops a stack may not.
        self.state.get_mut().frozen.drain(..).for_each(|instance| instance.runtime.shutdown_background());
    }
}

#[cfg(test)]
mod tests;
