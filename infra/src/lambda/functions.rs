//! The four functions as their callers see them: each invocation is given to one of the function's instances.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use axum::{extract::Request, response::Response};
use tidings_store::StoreError;

use super::{
    handler::{Blueprint, Handler},
    instances::{FunctionUsage, Instances},
    invoker::{Death, Invoker},
};
use crate::{Function, StackOptions, StartError, aws::Aws};

/// Why a tick did not finish.
#[derive(Debug, thiserror::Error)]
pub enum TickError {
    /// The invocation gave no result.
    #[error(transparent)]
    Died(#[from] Death),
    /// The reconciler could not reach its data.
    #[error(transparent)]
    Failed(#[from] StoreError),
}

pub(crate) struct Functions {
    pub invoker: Invoker,
    hosts: BTreeMap<Function, Host>,
}

/// Where a function's invocations run.
enum Host {
    /// On handlers that take turns, each serving any number of invocations at once. There is at least one.
    Shared {
        handlers: Vec<Arc<Handler>>,
        invocations: AtomicUsize,
    },
    AwsLike(Arc<Instances>),
}

impl Functions {
    pub fn new(
        options: &StackOptions,
        variables: &BTreeMap<String, String>,
        aws: &Arc<Aws>,
        invoker: Invoker,
    ) -> Result<Self, StartError> {
        let blueprint = Arc::new(Blueprint::new(options, variables, aws)?);
        let mut hosts = BTreeMap::new();
        for function in Function::ALL {
            let host = if let Some(mode) = options.aws_like {
                let blueprint = blueprint.clone();
                let build = move |clock| blueprint.build(function, clock);
                Host::AwsLike(Arc::new(Instances::new(mode, options.clock.clone(), build)))
            } else {
                let count = if function == Function::Sender { options.senders.max(1) } else { 1 };
                let handlers = (0..count).map(|_| blueprint.build(function, options.clock.clone()));
                Host::Shared { handlers: handlers.collect::<Result<_, _>>()?, invocations: AtomicUsize::new(0) }
            };
            hosts.insert(function, host);
        }
        Ok(Self { invoker, hosts })
    }

    /// The function's answer, or none if it serves no HTTP.
    pub async fn handle_request(&self, function: Function, request: Request) -> Option<Result<Response, Death>> {
        self.invoke(function, |handler| handler.request(request)).await.transpose()
    }

    /// The function's response, or none if the invocation died or the function reads no queue.
    pub async fn handle_batch(&self, function: Function, event: SqsEvent) -> Option<SqsBatchResponse> {
        self.invoke(function, |handler| handler.batch(event)).await.ok().flatten()
    }

    pub async fn tick(&self) -> Result<(), TickError> {
        Ok(self.invoke(Function::Reconciler, Handler::tick).await??)
    }

    pub fn usage(&self, function: Function) -> FunctionUsage {
        match &self.hosts[&function] {
            Host::Shared { .. } => FunctionUsage::default(),
            Host::AwsLike(instances) => instances.usage(),
        }
    }

    async fn invoke<T: Send + 'static, F: Future<Output = T> + Send + 'static>(
        &self,
        function: Function,
        work: impl FnOnce(Arc<Handler>) -> F + Send + 'static,
    ) -> Result<T, Death> {
        match &self.hosts[&function] {
            Host::Shared { handlers, invocations } => {
                let next = invocations.fetch_add(1, Ordering::Relaxed) % handlers.len();
                self.invoker.invoke(function, work(handlers[next].clone())).await
            }
            Host::AwsLike(instances) => self.invoker.invoke_on_instance(function, instances.clone(), work).await,
        }
    }
}
