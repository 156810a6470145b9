//! API Gateway: picks the function for a request by the template's routes.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Request, State},
    response::{IntoResponse, Response},
};
use futures::future::OptionFuture;
use http::{StatusCode, Uri};
use serde_json::json;

use super::functions::Functions;
use crate::template::Routes;

pub(crate) fn router(routes: Routes, functions: Arc<Functions>) -> Router {
    Router::new().fallback(forward).with_state(Arc::new((routes, functions)))
}

async fn forward(State(gateway): State<Arc<(Routes, Arc<Functions>)>>, mut request: Request) -> Response {
    let (routes, functions) = &*gateway;
    if let Some(uri) = without_trailing_slash(request.uri()) {
        *request.uri_mut() = uri;
    }
    let function = routes.function_for(request.method().as_str(), request.uri().path());
    let answer = OptionFuture::from(function.map(|function| functions.handle_request(function, request)));
    match answer.await.flatten() {
        Some(Ok(response)) => response,
        Some(Err(death)) => {
            let description = format!("There is no answer, as {death}. Send the request again.");
            failure(StatusCode::SERVICE_UNAVAILABLE, "no_answer", &description)
        }
        None => failure(StatusCode::NOT_FOUND, "not_found", "No function has this route."),
    }
}

/// On AWS such a request gets a 308 from the admin function. Here a client that follows no redirect works too.
fn without_trailing_slash(uri: &Uri) -> Option<Uri> {
    let path = uri.path().strip_suffix('/').filter(|path| !path.is_empty())?;
    uri.query().map_or_else(|| path.parse(), |query| format!("{path}?{query}").parse()).ok()
}

fn failure(status: StatusCode, code: &str, description: &str) -> Response {
    (status, Json(json!({"messageId": code, "messageDescription": description}))).into_response()
}
