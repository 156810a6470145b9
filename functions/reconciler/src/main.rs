//! The reconciler function on AWS Lambda. API Gateway, the run queue and the schedule all invoke it.

use axum::Router;
use lambda_runtime::{Error, LambdaEvent, service_fn};
use serde_json::Value;
use tidings_api::lambda::{answer, or_exit, start};
use tidings_outbound::Outbound;
use tidings_reconciler::Reconciler;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let store = start();
    let settings = store.settings();
    let outbound = Outbound::for_function(
        settings.allowed_networks.clone(),
        settings.extra_ca_pem.as_deref(),
        store.clock().clone(),
    );
    let reconciler = Reconciler::new(store, or_exit(outbound));
    let router = reconciler.router();
    let handler = service_fn(|event: LambdaEvent<Value>| dispatch(&reconciler, &router, event.payload));
    or_exit(lambda_runtime::run(handler).await);
}

async fn dispatch(reconciler: &Reconciler, router: &Router, event: Value) -> Result<Value, Error> {
    if event.get("requestContext").is_some() {
        Ok(answer(router, event).await?)
    } else if event.get("Records").is_some() {
        Ok(serde_json::to_value(reconciler.handle_nudges(serde_json::from_value(event)?).await)?)
    } else {
        reconciler.tick().await?;
        Ok(Value::Null)
    }
}
