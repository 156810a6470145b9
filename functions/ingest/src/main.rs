//! The ingest function on AWS Lambda.

use tidings_api::lambda;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    lambda::serve(tidings_ingest::router(lambda::start())).await;
}
