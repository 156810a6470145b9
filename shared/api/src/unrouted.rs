//! Requests that no route takes as they stand: a trailing slash, an unknown path, a wrong method.

use axum::Router;
use axum::extract::Request;
use axum::response::{IntoResponse, Redirect, Response};
use http::header::ALLOW;
use http::{Method, StatusCode, Uri};
use tower::ServiceExt;

use crate::ApiError;
use crate::error::quoted;
use crate::routes::{self, Function};

pub(crate) fn with_fallbacks(router: Router) -> Router {
    let refusal = async |method: Method, uri: Uri| refuse(&method, uri.path());
    let exact = router.method_not_allowed_fallback(refusal).fallback(refusal);
    exact.clone().fallback(move |request| retry_without_slash(exact, request))
}

async fn retry_without_slash(router: Router, mut request: Request) -> Response {
    let path = request.uri().path().trim_end_matches('/');
    let method = table_method(request.method());
    let Some(route) = routes::at(path).find(|route| route.method == method) else {
        return refuse(request.method(), request.uri().path());
    };
    let target = match request.uri().query() {
        Some(query) => format!("{path}?{query}"),
        None => path.to_owned(),
    };
    // With a trailing slash, API Gateway sends ingest's and the reconciler's paths to admin. Admin cannot serve them,
    // so it redirects the client to the exact path.
    if route.function != Function::Admin && path != request.uri().path() {
        return Redirect::permanent(&target).into_response();
    }
    if let Ok(uri) = target.parse() {
        *request.uri_mut() = uri;
    }
    router.oneshot(request).await.into_response()
}

/// The method that the route table lists a request under: `HEAD` is a `GET` without the body.
pub(crate) fn table_method(method: &Method) -> &str {
    if method == Method::HEAD { "GET" } else { method.as_str() }
}

/// 405 if the path is known with other methods, else 404.
pub(crate) fn refuse(method: &Method, path: &str) -> Response {
    let methods: Vec<_> = routes::at(path.trim_end_matches('/')).map(|route| route.method).collect();
    if methods.is_empty() || methods.contains(&table_method(method)) {
        let description = format!("There is no route {}. GET /openapi.json lists them all.", quoted(path));
        return ApiError::not_found("route_not_found", description).into_response();
    }
    let methods = methods.join(", ");
    let description = format!("{} does not take {method}. Use one of: {methods}.", quoted(path));
    ([(ALLOW, methods)], ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", description))
        .into_response()
}
