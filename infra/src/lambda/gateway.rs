//! API Gateway: picks the function for a request by the template's routes.

use std::{sync::Arc, time::Duration};

use axum::{
    Json, Router,
    body::Body,
    extract::{Request, State},
    response::{IntoResponse, Response},
};
use futures::{StreamExt, future::OptionFuture};
use http::{StatusCode, Uri};
use serde_json::json;

use super::functions::Functions;
use crate::template::Routes;

/// API Gateway's limits. The functions' own limit on a body is lower.
const MAX_BODY_BYTES: usize = 10 << 20;
const BODY_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) fn router(routes: Routes, functions: Arc<Functions>) -> Router {
    Router::new().fallback(forward).with_state(Arc::new((routes, functions)))
}

async fn forward(State(gateway): State<Arc<(Routes, Arc<Functions>)>>, mut request: Request) -> Response {
    let (routes, functions) = &*gateway;
    // As on AWS, the body is read first. A client that is refused while it still sends may never see the answer.
    match tokio::time::timeout(BODY_TIMEOUT, read_whole(std::mem::take(request.body_mut()))).await {
        Ok(Ok(body)) => *request.body_mut() = body,
        Ok(Err((status, code, description))) => return failure(status, code, description),
        Err(_) => return failure(StatusCode::REQUEST_TIMEOUT, "body_too_slow", "The body took over 30 seconds."),
    }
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

async fn read_whole(body: Body) -> Result<Body, (StatusCode, &'static str, &'static str)> {
    let (mut chunks, mut whole) = (body.into_data_stream(), Vec::new());
    while let Some(chunk) = chunks.next().await {
        let chunk =
            chunk.or(Err((StatusCode::BAD_REQUEST, "body_incomplete", "The body broke off. Send it again.")))?;
        if whole.len() + chunk.len() > MAX_BODY_BYTES {
            let description = "The body is over the limit of 4 MiB. Send it in smaller requests.";
            return Err((StatusCode::PAYLOAD_TOO_LARGE, "body_too_large", description));
        }
        whole.extend_from_slice(&chunk);
    }
    Ok(whole.into())
}

/// On AWS such a request gets a 308 from the admin function. Here a client that follows no redirect works too.
fn without_trailing_slash(uri: &Uri) -> Option<Uri> {
    let path = uri.path().strip_suffix('/').filter(|path| !path.is_empty())?;
    uri.query().map_or_else(|| path.parse(), |query| format!("{path}?{query}").parse()).ok()
}

fn failure(status: StatusCode, code: &str, description: &str) -> Response {
    (status, Json(json!({"messageId": code, "messageDescription": description}))).into_response()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn an_endless_body_is_cut_off_and_a_broken_one_is_refused() {
        let endless = futures::stream::repeat_with(|| Ok::<_, std::io::Error>(vec![b' '; 1 << 20]));
        assert_eq!(read_whole(Body::from_stream(endless)).await.unwrap_err().1, "body_too_large");
        let broken = futures::stream::iter([Ok("{"), Err(std::io::Error::other("reset"))]);
        assert_eq!(read_whole(Body::from_stream(broken)).await.unwrap_err().1, "body_incomplete");
    }
}
