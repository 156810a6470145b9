//! Where the four functions are linked in. None is yet, so nothing is answered and no message is handled.

use std::{collections::BTreeMap, sync::Arc};

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use axum::{extract::Request, response::Response};

use super::invoker::{Death, Invoker};
use crate::{Function, StackOptions, StartError, aws::Aws};

/// Why a tick did not finish.
#[derive(Debug, thiserror::Error)]
pub enum TickError {
    /// The invocation gave no result.
    #[error(transparent)]
    Died(#[from] Death),
}

pub(crate) struct Functions {
    pub invoker: Invoker,
}

impl Functions {
    pub fn new(
        _: &StackOptions,
        _: &BTreeMap<String, String>,
        _: &Arc<Aws>,
        invoker: Invoker,
    ) -> Result<Self, StartError> {
        Ok(Self { invoker })
    }

    pub async fn handle_request(&self, _: Function, _: Request) -> Option<Result<Response, Death>> {
        None
    }

    pub async fn handle_batch(&self, _: Function, _: SqsEvent) -> Option<SqsBatchResponse> {
        None
    }

    pub async fn tick(&self) -> Result<(), TickError> {
        Ok(self.invoker.invoke(Function::Reconciler, async {}).await?)
    }
}
