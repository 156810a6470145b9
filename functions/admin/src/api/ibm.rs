//! What IBM Verify's clients need: tokens, purposes, and its shapes for the answers that differ from ours.

use axum::body::{Body, to_bytes};
use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::PRAGMA;
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use serde::Serialize;
use serde_json::{Map, Value, json};
use tidings_api::client_credentials::{ClientCredentials, MAX_FORM_BYTES, Refusal};
use tidings_api::routes::Serve;
use tidings_api::routes::ibm::{self as routes, GrantedToken, Purpose, Purposes};
use tidings_api::{ApiError, Credential};
use tidings_domain::clock::SECOND;
use tidings_domain::health::Stats;
use tidings_outbound::TestReport;
use tidings_store::Store;

use crate::Admin;

pub fn router() -> Router<Admin> {
    Router::new()
        .serve(&routes::TOKEN_V1, grant_token)
        .serve(&routes::TOKEN_V2, grant_token)
        .serve(&routes::TOKEN_OAUTH2, grant_token)
        .serve(&routes::PURPOSES, purposes)
}

async fn grant_token(State(store): State<Store>, headers: HeaderMap, body: Body) -> Result<Response, Refusal> {
    let form = to_bytes(body, MAX_FORM_BYTES).await.or(Err(Refusal::InvalidRequest("The form is over 8 KiB.")))?;
    let client = ClientCredentials::read(&headers, &String::from_utf8_lossy(&form))?;
    for secret in &client.secrets {
        if let Some(token) = store.keys().grant_token(&client.id, secret).await.map_err(Refusal::Unavailable)? {
            let granted = GrantedToken {
                access_token: token.text,
                token_type: "Bearer",
                expires_in: token.lifetime / SECOND,
                grant_id: token.grant_id,
            };
            return Ok(([(PRAGMA, "no-cache")], Json(granted)).into_response());
        }
    }
    Err(Refusal::InvalidClient)
}

async fn purposes() -> Json<Purposes> {
    let description = "Sends the events that match a webhook's interests to its receiver.";
    Json(Purposes { purposes: vec![Purpose { id: "notifications", name: "Notifications", description }] })
}

/// A test's report, in the shape that goes with the caller's credential.
pub fn test_answer(credential: Credential, report: TestReport) -> Result<Response, ApiError> {
    if credential == Credential::Key {
        return Ok(Json(report).into_response());
    }
    let mut answer = without_nulls(&report)?;
    if let Some(error) = &report.error {
        answer["error"] = json!({"messageId": "test_failed", "messageDescription": error});
    }
    answer["responseHeaders"] = json!(report.response_header_lists);
    answer["responseBody"] = match serde_json::from_str::<Map<String, Value>>(&report.response_body) {
        Ok(object) => object.into(),
        Err(_) if report.response_body.is_empty() => json!({}),
        Err(_) => json!({"text": report.response_body}),
    };
    Ok(Json(answer).into_response())
}

/// Statistics, in the shape that goes with the caller's credential.
pub fn stats_answer(credential: Credential, stats: Stats) -> Result<Response, ApiError> {
    if credential == Credential::Key {
        return Ok(Json(stats).into_response());
    }
    let mut answer = without_nulls(&stats)?;
    for (url, of_url) in &stats.urls {
        if let Some(call) = &of_url.last_failed_call {
            answer["urls"][url]["lastFailure"] = json!({"id": call.id, "message": call.message, "url": call.url});
        }
    }
    Ok(Json(answer).into_response())
}

fn without_nulls(answer: &impl Serialize) -> Result<Value, ApiError> {
    let mut answer = serde_json::to_value(answer).map_err(ApiError::unavailable)?;
    drop_nulls(&mut answer);
    Ok(answer)
}

fn drop_nulls(value: &mut Value) {
    if let Value::Object(fields) = value {
        fields.retain(|_, field| !field.is_null());
        fields.values_mut().for_each(drop_nulls);
    }
}
