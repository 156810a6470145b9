//! The admin function on AWS Lambda.

use tidings_api::lambda;
use tidings_outbound::Outbound;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let store = lambda::start();
    let settings = store.settings();
    let outbound = Outbound::for_function(
        settings.allowed_networks.clone(),
        settings.extra_ca_pem.as_deref(),
        store.clock().clone(),
    );
    lambda::serve(tidings_admin::router(store, lambda::or_exit(outbound))).await;
}
