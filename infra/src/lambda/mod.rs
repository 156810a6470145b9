//! Lambda and the services that invoke it: API Gateway, the SQS event source and the scheduler.

pub(crate) mod event_source;
pub(crate) mod functions;
pub(crate) mod gateway;
mod handler;
pub(crate) mod instances;
pub(crate) mod invoker;
pub(crate) mod scaling;
pub(crate) mod scheduler;
