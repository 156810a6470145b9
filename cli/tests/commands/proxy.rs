//! A proxy in front of the server, for tests of what happens on the way to it.

use std::sync::Arc;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::http::Method;
use axum::response::{IntoResponse, Response};
use tokio::runtime::Runtime;

use crate::support::{Server, http_client};

/// Sees each request's method and path, and gives the path to forward it to.
type Route = dyn Fn(&Method, &str) -> String + Send + Sync;

/// It stops when dropped.
pub struct Proxy {
    pub url: String,
    _runtime: Runtime,
}

impl Proxy {
    pub fn before(server: &Server, route: impl Fn(&Method, &str) -> String + Send + Sync + 'static) -> Self {
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let route: Arc<Route> = Arc::new(route);
        let router = Router::new().fallback(forward).with_state((server.url.clone(), route));
        runtime.spawn(axum::serve(listener, router).into_future());
        Self { url, _runtime: runtime }
    }
}

async fn forward(State((target, route)): State<(String, Arc<Route>)>, request: Request<Body>) -> Response {
    let (parts, body) = request.into_parts();
    let path = route(&parts.method, parts.uri.path());
    let query = parts.uri.query().map(|query| format!("?{query}")).unwrap_or_default();
    let forwarded = http_client().request(parts.method, format!("{target}{path}{query}")).headers(parts.headers);
    let answer = forwarded.body(to_bytes(body, usize::MAX).await.unwrap()).send().await.unwrap();
    (answer.status(), answer.headers().clone(), answer.bytes().await.unwrap()).into_response()
}
