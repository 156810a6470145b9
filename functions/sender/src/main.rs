//! The sender function on AWS Lambda.

use aws_lambda_events::sqs::SqsEvent;
use lambda_runtime::{LambdaEvent, service_fn};
use tidings_api::lambda::{or_exit, start};
use tidings_outbound::Outbound;
use tidings_sender::Sender;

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
    let sender = Sender::new(store, or_exit(outbound));
    let handler =
        async |event: LambdaEvent<SqsEvent>| Ok::<_, lambda_runtime::Error>(sender.handle(event.payload).await);
    or_exit(lambda_runtime::run(service_fn(handler)).await);
}
