//! A place between the functions and the emulators, where tests watch calls and inject faults.

use std::sync::Arc;

use bytes::Bytes;
use futures::future::BoxFuture;
use serde_json::Value;

use super::{Answer, Aws, Service};
use crate::Function;

/// One HTTP request that a function's SDK sent. The SDK's own retries are calls of their own.
#[derive(Clone, Debug)]
pub struct Call {
    /// Who calls.
    pub function: Function,
    /// What is called.
    pub service: Service,
    /// The operation, such as `PutItem`.
    pub operation: String,
    /// The JSON request.
    pub body: Bytes,
}

impl Call {
    /// The request, or null if it is not JSON.
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    /// The same call with another request.
    pub fn with_json(&self, request: &Value) -> Self {
        Self { body: request.to_string().into(), ..self.clone() }
    }
}

/// A way for a call to get no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The SDK sees a timeout, and may try again.
    Timeout,
    /// The invocation that made the call dies on the spot, as when Lambda ends it.
    Crash,
}

/// The emulators behind a [`Hook`].
#[derive(Clone)]
pub struct Next(pub(super) Arc<Aws>);

impl Next {
    /// Lets `call` take effect.
    pub async fn run(&self, call: &Call) -> Answer {
        self.0.answer(call.service, &call.operation, &call.body).await
    }
}

type Intercept = dyn Fn(Call, Next) -> BoxFuture<'static, Result<Answer, Fault>> + Send + Sync;

/// Sees every AWS call of every function, and decides its answer.
///
/// It may run the call any number of times, change the request or the answer, fail, or never return.
///
/// ```
/// use tidings_infra::{Answer, Hook};
///
/// let throttle_writes = Hook::new(|call, next| async move {
///     match call.operation.as_str() {
///         "PutItem" => Ok(Answer::error(400, "ThrottlingException", "slow down")),
///         _ => Ok(next.run(&call).await),
///     }
/// });
/// ```
#[derive(Clone)]
pub struct Hook(Arc<Intercept>);

impl Hook {
    /// A hook that answers each call with `intercept`.
    pub fn new<F>(intercept: impl Fn(Call, Next) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Answer, Fault>> + Send + 'static,
    {
        Self(Arc::new(move |call, next| Box::pin(intercept(call, next))))
    }

    /// Hands `call` to the hook. With this, one hook can wrap another.
    pub async fn intercept(&self, call: Call, next: Next) -> Result<Answer, Fault> {
        (self.0)(call, next).await
    }
}
