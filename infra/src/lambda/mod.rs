//! Lambda and the services that invoke it: API Gateway, the SQS event source and the scheduler.

pub(crate) mod event_source;
pub(crate) mod functions;
pub(crate) mod gateway;
pub(crate) mod invoker;
pub(crate) mod scheduler;
