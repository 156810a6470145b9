//! Running a router on AWS Lambda, behind an HTTP API with payload format 2.0.
//!
//! The adapter in `lambda_http` is not used: it parses the already decoded path as a URL, which decodes `%` twice and
//! ends the path at a `?`, and it panics on a query that holds a quote.

mod logs;

use std::collections::BTreeMap;
use std::fmt::Display;

use axum::Router;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::{COOKIE, SET_COOKIE};
use http::{HeaderName, HeaderValue};
use lambda_runtime::{LambdaEvent, service_fn};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidings_store::Store;
use tower::ServiceExt;
use tracing_subscriber::util::SubscriberInitExt;

pub use self::logs::log_subscriber;
use crate::ApiError;
use crate::body::DecodedByGateway;

/// What a URI cannot hold in its query.
const QUERY_ESCAPES: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>');
/// The path arrives decoded, so a `%` in it is the character itself.
const PATH_ESCAPES: &AsciiSet = &QUERY_ESCAPES.add(b'%').add(b'?').add(b'`');
/// Escaped as a JSON string, a longer body might pass Lambda's 6 MB. In base64, a full page of 4 MiB fits.
const MAX_TEXT_ANSWER: usize = 512 << 10;

/// Sets up JSON logs and the store. If a setting is missing or wrong, says which and exits with status 1.
pub fn start() -> Store {
    log_subscriber(std::io::stdout).init();
    or_exit(Store::for_lambda())
}

/// The value, or else an exit with status 1 after logging why the function cannot run.
pub fn or_exit<T>(result: Result<T, impl Display>) -> T {
    result.unwrap_or_else(|error| {
        tracing::error!("cannot run: {error}");
        std::process::exit(1)
    })
}

/// Answers API Gateway's invocations until Lambda ends the process.
pub async fn serve(router: Router) {
    // Turns each handler into a route once, instead of at every request.
    let router: Router = router.with_state(());
    let handler =
        async |event: LambdaEvent<GatewayRequest>| Ok::<_, lambda_runtime::Error>(call(&router, event.payload).await);
    or_exit(lambda_runtime::run(service_fn(handler)).await);
}

/// Answers one API Gateway event, for a function that gets other events too. Fails if `event` is not one.
pub async fn answer(router: &Router, event: Value) -> Result<Value, serde_json::Error> {
    serde_json::to_value(call(router, serde_json::from_value(event)?).await)
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct GatewayRequest {
    raw_path: String,
    raw_query_string: Option<String>,
    headers: Option<BTreeMap<String, String>>,
    cookies: Option<Vec<String>>,
    request_context: RequestContext,
    body: Option<String>,
    is_base64_encoded: Option<bool>,
}

#[derive(Deserialize)]
struct RequestContext {
    http: HttpContext,
}

#[derive(Deserialize)]
struct HttpContext {
    method: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct GatewayResponse {
    status_code: u16,
    headers: BTreeMap<String, String>,
    cookies: Vec<String>,
    body: String,
    is_base64_encoded: bool,
}

async fn call(router: &Router, event: GatewayRequest) -> GatewayResponse {
    let response = match event.into_request() {
        Ok(request) => router.clone().oneshot(request).await.into_response(),
        Err(error) => error.into_response(),
    };
    GatewayResponse::read(response).await
}

impl GatewayRequest {
    fn into_request(self) -> Result<Request, ApiError> {
        let malformed = |error: &dyn Display| {
            ApiError::bad_request("invalid_request", format!("The request is not valid HTTP: {error}."))
        };
        let mut uri = utf8_percent_encode(&self.raw_path, PATH_ESCAPES).to_string();
        if let Some(query) = self.raw_query_string.filter(|query| !query.is_empty()) {
            uri.push('?');
            uri.extend(utf8_percent_encode(&query, QUERY_ESCAPES));
        }
        let builder = Request::builder().method(self.request_context.http.method.as_str()).uri(uri);
        let body = self.body.unwrap_or_default();
        let request = if self.is_base64_encoded == Some(true) {
            builder.body(BASE64_STANDARD.decode(body).map_err(|error| malformed(&error))?.into())
        } else {
            builder.extension(DecodedByGateway).body(body.into())
        };
        let mut request: Request = request.map_err(|error| malformed(&error))?;

        let cookies = self.cookies.filter(|all| !all.is_empty()).map(|all| (COOKIE.to_string(), all.join("; ")));
        for (name, value) in self.headers.into_iter().flatten().chain(cookies) {
            if let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value)) {
                request.headers_mut().insert(name, value);
            }
        }
        Ok(request)
    }
}

impl GatewayResponse {
    async fn read(response: Response) -> Self {
        let (parts, body) = response.into_parts();
        let bytes = match axum::body::to_bytes(body, usize::MAX).await {
            Ok(bytes) => bytes,
            Err(error) => return Box::pin(Self::read(ApiError::unavailable(error).into_response())).await,
        };
        let text = str::from_utf8(&bytes).ok().filter(|text| text.len() <= MAX_TEXT_ANSWER);
        let mut answer = Self {
            status_code: parts.status.as_u16(),
            headers: BTreeMap::new(),
            cookies: Vec::new(),
            body: text.map_or_else(|| BASE64_STANDARD.encode(&bytes), str::to_owned),
            is_base64_encoded: text.is_none(),
        };
        for (name, value) in &parts.headers {
            let value = String::from_utf8_lossy(value.as_bytes()).into_owned();
            if name == SET_COOKIE {
                answer.cookies.push(value);
            } else if let Some(earlier) = answer.headers.get_mut(name.as_str()) {
                *earlier = format!("{earlier}, {value}");
            } else {
                answer.headers.insert(name.to_string(), value);
            }
        }
        answer
    }
}

#[cfg(test)]
mod tests;
