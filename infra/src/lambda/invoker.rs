//! Runs invocations as Lambda does: apart from their caller, for a limited time, and liable to die.

use std::{collections::HashMap, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tracing::{Dispatch, instrument::WithSubscriber};

use super::{handler::Handler, instances::Instances};
use crate::{Function, template::Template};

tokio::task_local! {
    /// Ends the invocation that this task runs.
    static END: CancellationToken;
}

/// Ends the invocation that calls it.
pub(crate) async fn crash<T>() -> T {
    // Outside the AWS-like mode, a task that an invocation spawned has no token. It only hangs, until the timeout.
    let _ = END.try_with(CancellationToken::cancel);
    std::future::pending().await
}

/// Why an invocation gave no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Death {
    /// It ran past the function's timeout.
    #[error("the invocation timed out")]
    TimedOut,
    /// It was ended from outside.
    #[error("the invocation was ended")]
    Ended,
    /// It panicked.
    #[error("the invocation panicked")]
    Panicked,
}

pub(crate) struct Invoker {
    timeouts: HashMap<Function, Duration>,
    /// Ends every invocation, those to come included.
    halt: CancellationToken,
    /// For each function, ends the invocations that run now.
    running: Mutex<HashMap<Function, CancellationToken>>,
    tasks: TaskTracker,
    /// Whoever started the stack gets its logs, also where several stacks share a process.
    logs: Dispatch,
}

impl Invoker {
    pub fn new(template: &Template, halt: CancellationToken, tasks: TaskTracker) -> Self {
        let logs = tracing::dispatcher::get_default(Dispatch::clone);
        Self { timeouts: template.timeouts.clone(), halt, running: Mutex::default(), tasks, logs }
    }

    /// Runs `handler` as an invocation of `function`. It runs on if the caller goes away.
    pub async fn invoke<T: Send + 'static>(
        &self,
        function: Function,
        handler: impl Future<Output = T> + Send + 'static,
    ) -> Result<T, Death> {
        let limits = self.limits(function);
        let handler = END.scope(limits.end.clone(), Box::pin(handler));
        let invocation = limits.apply(function, handler);
        self.tasks.spawn(invocation.with_subscriber(self.logs.clone())).await.unwrap_or(Err(Death::Panicked))
    }

    /// Like [`invoke`](Self::invoke), but on one of `instances`, which has a thread to itself meanwhile.
    pub async fn invoke_on_instance<T: Send + 'static, F: Future<Output = T>>(
        &self,
        function: Function,
        instances: Arc<Instances>,
        work: impl FnOnce(Arc<Handler>) -> F + Send + 'static,
    ) -> Result<T, Death> {
        let (limits, logs) = (self.limits(function), self.logs.clone());
        let invocation = move || {
            // Both are set for the whole thread, so the tasks that the invocation spawns have them too.
            let _logs = tracing::dispatcher::set_default(&logs);
            END.sync_scope(limits.end.clone(), || {
                instances.run(|handler| limits.apply(function, Box::pin(work(handler))))
            })
        };
        self.tasks.spawn_blocking(invocation).await.unwrap_or(Err(Death::Panicked))
    }

    fn limits(&self, function: Function) -> Limits {
        let end = self.running.lock().entry(function).or_insert_with(|| self.halt.child_token()).child_token();
        Limits { end, timeout: self.timeouts.get(&function).copied().unwrap_or_default() }
    }

    /// Ends the invocations of `function` that are running.
    pub fn abort(&self, function: Function) {
        if let Some(running) = self.running.lock().remove(&function) {
            running.cancel();
        }
    }
}

/// What can cut one invocation short.
struct Limits {
    end: CancellationToken,
    timeout: Duration,
}

impl Limits {
    async fn apply<T>(self, function: Function, handler: impl Future<Output = T>) -> Result<T, Death> {
        let Self { end, timeout } = self;
        tokio::select! {
            biased;
            () = end.cancelled() => Err(Death::Ended),
            result = tokio::time::timeout(timeout, handler) => result.map_err(|_| {
                tracing::error!(function = function.logical_id(), ?timeout, "an invocation timed out");
                Death::TimedOut
            }),
        }
    }
}
