//! The four functions, built as their own `main`s build them, but with SDK clients that reach the emulators.

use std::{collections::BTreeMap, sync::Arc};

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use axum::{
    Router,
    extract::Request,
    response::{IntoResponse, Response},
};
use tidings_domain::clock::Clock;
use tidings_outbound::Outbound;
use tidings_reconciler::Reconciler;
use tidings_sender::Sender;
use tidings_store::{Settings, Store, StoreError};
use tower::ServiceExt;

use crate::{
    Function, StackOptions, StartError,
    aws::{Aws, connector},
};

/// The code of one instance, with its caches and connections. It shares nothing with others but the emulators.
pub(crate) enum Handler {
    Ingest(Store, Router),
    Admin(Router),
    Sender(Sender),
    Reconciler(Reconciler, Router),
}

impl Handler {
    /// The answer, or none if the function serves no HTTP.
    pub async fn request(self: Arc<Self>, request: Request) -> Option<Response> {
        match &*self {
            Self::Ingest(_, router) | Self::Admin(router) | Self::Reconciler(_, router) => {
                Some(router.clone().oneshot(request).await.into_response())
            }
            Self::Sender(_) => None,
        }
    }

    /// The response, or none if the function reads no queue.
    pub async fn batch(self: Arc<Self>, event: SqsEvent) -> Option<SqsBatchResponse> {
        match &*self {
            Self::Sender(sender) => Some(Box::pin(sender.handle(event)).await),
            Self::Reconciler(reconciler, _) => Some(Box::pin(reconciler.handle_nudges(event)).await),
            Self::Ingest(store, _) => Some(Box::pin(tidings_ingest::read_inbox(store, event)).await),
            Self::Admin(_) => None,
        }
    }

    pub async fn tick(self: Arc<Self>) -> Result<(), StoreError> {
        match &*self {
            Self::Reconciler(reconciler, _) => reconciler.tick().await,
            Self::Ingest(..) | Self::Admin(_) | Self::Sender(_) => Ok(()),
        }
    }
}

/// All that a handler is built from.
pub(crate) struct Blueprint {
    options: StackOptions,
    settings: Settings,
    aws: Arc<Aws>,
}

impl Blueprint {
    pub fn new(
        options: &StackOptions,
        variables: &BTreeMap<String, String>,
        aws: &Arc<Aws>,
    ) -> Result<Self, StartError> {
        let settings = Settings::from_lookup(|name| variables.get(name).cloned()).map_err(refused)?;
        let blueprint = Self { options: options.clone(), settings, aws: aws.clone() };
        // A bad certificate stops the start, even where handlers are built only when they are first invoked.
        blueprint.outbound(options.clock.clone())?;
        Ok(blueprint)
    }

    pub fn build(&self, function: Function, clock: Clock) -> Result<Arc<Handler>, StartError> {
        let config = connector::sdk_config(&self.aws, self.options.hook.clone().map(|hook| (function, hook)));
        let store = Store::new(&config, self.settings.clone(), clock.clone());
        Ok(Arc::new(match function {
            Function::Ingest => Handler::Ingest(store.clone(), tidings_ingest::router(store)),
            Function::Admin => Handler::Admin(tidings_admin::router(store, self.outbound(clock)?)),
            Function::Sender => Handler::Sender(Sender::new(store, self.outbound(clock)?)),
            Function::Reconciler => {
                let reconciler = Reconciler::new(store, self.outbound(clock)?);
                let router = reconciler.router();
                Handler::Reconciler(reconciler, router)
            }
        }))
    }

    fn outbound(&self, clock: Clock) -> Result<Outbound, StartError> {
        let (networks, ca) = (self.settings.allowed_networks.clone(), self.settings.extra_ca_pem.as_deref());
        match self.options.resolver.clone() {
            Some(resolver) => Outbound::with_resolver(networks, ca, clock, move |host| resolver(host)),
            None => Outbound::new(networks, ca, clock),
        }
        .map_err(refused)
    }
}

fn refused(error: impl ToString) -> StartError {
    StartError::Setting(error.to_string())
}
