//! The four functions, built as their own `main`s build them, but with SDK clients that reach the emulators.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use axum::{
    Router,
    extract::Request,
    response::{IntoResponse, Response},
};
use tidings_outbound::Outbound;
use tidings_reconciler::Reconciler;
use tidings_sender::Sender;
use tidings_store::{Settings, Store, StoreError};
use tower::ServiceExt;

use super::invoker::{Death, Invoker};
use crate::{
    Function, StackOptions, StartError,
    aws::{Aws, connector},
};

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

/// The functions share nothing but the emulators: each instance has its own caches and connections, as on AWS.
pub(crate) struct Functions {
    pub invoker: Invoker,
    routers: BTreeMap<Function, Router>,
    reconciler: Reconciler,
    senders: Vec<Sender>,
    batches: AtomicUsize,
}

impl Functions {
    pub fn new(
        options: &StackOptions,
        variables: &BTreeMap<String, String>,
        aws: &Arc<Aws>,
        invoker: Invoker,
    ) -> Result<Self, StartError> {
        let settings = Settings::from_lookup(|name| variables.get(name).cloned()).map_err(refused)?;
        let store = |function| {
            let config = connector::sdk_config(aws, options.hook.clone().map(|hook| (function, hook)));
            Store::new(&config, settings.clone(), options.clock.clone())
        };
        let outbound = || {
            let (networks, ca) = (settings.allowed_networks.clone(), settings.extra_ca_pem.as_deref());
            match options.resolver.clone() {
                Some(resolver) => {
                    Outbound::with_resolver(networks, ca, options.clock.clone(), move |host| resolver(host))
                }
                None => Outbound::new(networks, ca, options.clock.clone()),
            }
            .map_err(refused)
        };
        let reconciler = Reconciler::new(store(Function::Reconciler), outbound()?);
        let routers = BTreeMap::from([
            (Function::Ingest, tidings_ingest::router(store(Function::Ingest))),
            (Function::Admin, tidings_admin::router(store(Function::Admin), outbound()?)),
            (Function::Reconciler, reconciler.router()),
        ]);
        let senders = (0..options.senders.max(1)).map(|_| Ok(Sender::new(store(Function::Sender), outbound()?)));
        let senders = senders.collect::<Result<_, StartError>>()?;
        Ok(Self { invoker, routers, reconciler, senders, batches: AtomicUsize::new(0) })
    }

    /// The function's answer, or none if it serves no HTTP.
    pub async fn handle_request(&self, function: Function, request: Request) -> Option<Result<Response, Death>> {
        let router = self.routers.get(&function)?.clone();
        Some(self.invoker.invoke(function, async { router.oneshot(request).await.into_response() }).await)
    }

    /// The function's response, or none if the invocation died or the function reads no queue.
    pub async fn handle_batch(&self, function: Function, event: SqsEvent) -> Option<SqsBatchResponse> {
        match function {
            Function::Sender => {
                let turn = self.batches.fetch_add(1, Ordering::Relaxed) % self.senders.len();
                let sender = self.senders.get(turn)?.clone();
                self.invoker.invoke(function, async move { sender.handle(event).await }).await.ok()
            }
            Function::Reconciler => {
                let reconciler = self.reconciler.clone();
                self.invoker.invoke(function, async move { reconciler.handle_nudges(event).await }).await.ok()
            }
            Function::Ingest | Function::Admin => None,
        }
    }

    pub async fn tick(&self) -> Result<(), TickError> {
        let reconciler = self.reconciler.clone();
        Ok(self.invoker.invoke(Function::Reconciler, async move { reconciler.tick().await }).await??)
    }
}

fn refused(error: impl ToString) -> StartError {
    StartError::Setting(error.to_string())
}
