//! The ingest function: takes events in, matches them and queues their deliveries.

use axum::extract::State;
use axum::http::StatusCode;
use axum::{Json, Router};
use tidings_api::ApiError;
use tidings_api::body::Text;
use tidings_api::query::Query;
use tidings_api::routes::{Serve, events};
use tidings_domain::event::read_publication;
use tidings_store::Store;
use tidings_store::publish::{Published, Storing};

/// The route `POST /v1.0/events`.
pub fn router(store: Store) -> Router {
    let routes = Router::new().serve(&events::PUBLISH, publish).with_state(store.clone());
    tidings_api::protect(routes, store)
}

async fn publish(
    State(store): State<Store>,
    query: Query,
    body: Text,
) -> Result<(StatusCode, Json<Published>), ApiError> {
    let storing = query.choice("store", &[("all", Storing::All), ("failures", Storing::Failures)])?;
    let matcher = store.webhooks().matcher().await?;
    let events = read_publication(body.0, store.clock().now(), &matcher)?;
    Ok((StatusCode::ACCEPTED, Json(store.publish_and_advise(&events, storing.unwrap_or_default()).await?)))
}
