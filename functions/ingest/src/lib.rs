//! The ingest function: takes events in, matches them and queues their deliveries.

mod inbox;
mod loops;
mod sources;

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::{Json, Router};
use tidings_api::ApiError;
use tidings_api::body::Text;
use tidings_api::query::Query;
use tidings_api::routes::{self, Serve};
use tidings_domain::event::read_publication;
use tidings_store::Store;
use tidings_store::publish::{Published, Storing};

pub use self::inbox::read_inbox;
use self::loops::{Feeders, Repeats};

/// What every handler works with.
#[derive(Clone)]
struct Ingest {
    store: Store,
    repeats: Arc<Repeats>,
}

/// The routes of publishers and of sources.
pub fn router(store: Store) -> Router {
    let routes = Router::new()
        .serve(&routes::events::PUBLISH, publish)
        .serve(&routes::sources::RECEIVE, sources::receive)
        .serve(&routes::sources::VERIFY, sources::handshake)
        .serve(&routes::sources::VALIDATE, sources::handshake)
        .with_state(Ingest { store: store.clone(), repeats: Arc::default() });
    tidings_api::protect(routes, store)
}

async fn publish(
    State(Ingest { store, repeats }): State<Ingest>,
    headers: HeaderMap,
    query: Query,
    body: Text,
) -> Result<(StatusCode, Json<Published>), ApiError> {
    let storing = query.choice("store", &[("all", Storing::All), ("failures", Storing::Failures)])?;
    let matcher = store.webhooks().matcher().await?;
    let mut publication = read_publication(body.0, store.clock().now(), &matcher)?;
    Feeders::of(&headers, &matcher, &store).await?.leave_out_of(&mut publication.events);
    let storing = repeats.storing(&publication.events, storing.unwrap_or_default());
    Ok((StatusCode::ACCEPTED, Json(store.publish_and_advise(&publication, storing).await?)))
}
