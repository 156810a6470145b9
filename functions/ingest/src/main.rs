//! The ingest function on AWS Lambda. API Gateway and the inbox queue both invoke it.

use axum::Router;
use lambda_runtime::{Error, LambdaEvent, service_fn};
use serde_json::Value;
use tidings_api::lambda::{answer, or_exit, start};
use tidings_store::Store;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let store = start();
    // Turns each handler into a route once, instead of at every request.
    let router: Router = tidings_ingest::router(store.clone()).with_state(());
    let handler = service_fn(|event: LambdaEvent<Value>| dispatch(&store, &router, event.payload));
    or_exit(lambda_runtime::run(handler).await);
}

async fn dispatch(store: &Store, router: &Router, event: Value) -> Result<Value, Error> {
    if event.get("Records").is_some() {
        Ok(serde_json::to_value(tidings_ingest::read_inbox(store, serde_json::from_value(event)?).await)?)
    } else {
        Ok(answer(router, event).await?)
    }
}
