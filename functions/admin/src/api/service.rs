//! The routes about the service itself.

use axum::extract::State;
use axum::http::StatusCode;
use axum::{Json, Router};
use serde_json::Value;
use tidings_api::ApiError;
use tidings_api::body::Text;
use tidings_api::routes::Serve;
use tidings_api::routes::service::{self as routes, LastTick, Liveness, Status};

use crate::{Admin, openapi};

pub fn router() -> Router<Admin> {
    Router::new()
        .serve(&routes::LIVENESS, async || Json(Liveness { status: "ok" }))
        .serve(&routes::OPENAPI, async || Json(openapi::document()))
        .serve(&routes::STATUS, status)
        .serve(&routes::CHECK_RECEIVER, receive_check)
}

async fn status(State(Admin { store, outbound }): State<Admin>) -> Result<Json<Status>, ApiError> {
    let last_tick = store.last_tick().await?.map(|tick| LastTick { time: tick.ended, succeeded: tick.succeeded });
    let problems = outbound.setup_problem().map(String::from).into_iter().collect();
    Ok(Json(Status { now: store.clock().now(), last_tick, problems }))
}

async fn receive_check(body: Text) -> Result<StatusCode, ApiError> {
    let event: Value = serde_json::from_str(body.as_str())
        .ok()
        .filter(Value::is_object)
        .ok_or_else(|| ApiError::bad_request("invalid_json", "The body must be a JSON object."))?;
    if event["refuse"] == true && event["deadletter"] != true {
        // Not a 5xx, which would count towards the API's alarm.
        return Err(ApiError::new(StatusCode::FAILED_DEPENDENCY, "refused", "The check asked for a refusal."));
    }
    Ok(StatusCode::NO_CONTENT)
}
