//! The HTTP client of every command. It knows only the public API, so a deployed stack and a local one look alike.

mod connection;
mod console;
mod error;
mod pages;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, ETAG, HeaderMap, HeaderValue, IF_MATCH, RETRY_AFTER};
use reqwest::{Method, StatusCode};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use url::Url;

pub use self::connection::Connection;
pub use self::error::{Kind, RequestError};
pub use self::pages::Pages;

/// Above API Gateway's 30 s and a test call's longest timeout.
const TIMEOUT: Duration = Duration::from_secs(60);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(15);
/// How often a request that changes nothing is sent again.
pub const READ_RETRIES: u32 = 3;

/// A connection to one server.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    connection: Connection,
    has_connected: Arc<AtomicBool>,
}

impl Client {
    pub fn from_environment() -> Result<Self> {
        Self::new(Connection::from_environment()?)
    }

    pub fn new(connection: Connection) -> Result<Self> {
        // This fails only when a provider is installed already.
        #[allow(deprecated, reason = "the functions use ring, and a second provider would double the build")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut authorization = HeaderValue::from_str(&format!("Bearer {}", connection.key))
            .ok()
            .with_context(|| format!("the key in {} has a line break or a control character", connection.key_source))?;
        authorization.set_sensitive(true);
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("tidings-cli/", env!("CARGO_PKG_VERSION")))
            .default_headers(HeaderMap::from_iter([(AUTHORIZATION, authorization)]))
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(TIMEOUT);
        if connection::is_loopback(&connection.url) {
            builder = builder.no_proxy();
        }
        if connection.url.scheme() == "http" {
            // Loading the system's certificates is slow, and fails where there are none.
            builder = builder.tls_certs_only([]);
        }
        let http = builder.build().context("could not set up HTTPS")?;
        Ok(Self { http, connection, has_connected: Arc::default() })
    }

    /// The whole URL of one of the server's routes.
    pub fn url_of(&self, route: &str) -> String {
        let mut url = self.request(Method::GET, &route.split('/').skip(1).collect::<Vec<_>>()).url;
        url.set_query(None);
        url.set_fragment(None);
        url.into()
    }

    /// A `GET`, which is tried again after a passing failure. Each part of `path` is one segment, and is escaped.
    pub fn get(&self, path: &[&str]) -> Request<'_> {
        self.request(Method::GET, path).retries(READ_RETRIES)
    }

    /// A request that is sent once.
    pub fn request(&self, method: Method, path: &[&str]) -> Request<'_> {
        Request { client: self, method, url: self.url(path), body: None, if_match: None, retries: 0 }
    }

    /// The address of `path` on the server.
    pub fn url(&self, path: &[&str]) -> Url {
        let mut url = self.connection.url.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(path);
        }
        url
    }
}

/// Names one version of a resource: the value of its `ETag`.
pub type EntityTag = HeaderValue;

/// A request being put together.
#[derive(Clone)]
pub struct Request<'a> {
    client: &'a Client,
    method: Method,
    url: Url,
    body: Option<Bytes>,
    if_match: Option<EntityTag>,
    retries: u32,
}

impl<'a> Request<'a> {
    pub fn query(mut self, name: &str, value: impl ToString) -> Self {
        self.url.query_pairs_mut().append_pair(name, &value.to_string());
        self
    }

    pub fn query_if(self, name: &str, value: Option<impl ToString>) -> Self {
        value.into_iter().fold(self, |request, value| request.query(name, value))
    }

    pub fn body(self, body: impl Into<Bytes>) -> Self {
        Self { body: Some(body.into()), ..self }
    }

    pub fn json(self, body: &impl Serialize) -> Result<Self> {
        Ok(self.body(serde_json::to_vec(body)?))
    }

    /// Acts only on the version with this tag, if there is one.
    pub fn if_match(self, tag: Option<EntityTag>) -> Self {
        Self { if_match: tag, ..self }
    }

    /// Allows more tries. Only for a request that does no harm when it arrives twice.
    pub fn retries(self, retries: u32) -> Self {
        Self { retries, ..self }
    }

    /// The items of the list in the answer's `field`, through all its pages.
    pub fn pages(self, field: &'static str) -> Pages<'a> {
        Pages::new(self, field)
    }

    pub async fn read<T: DeserializeOwned>(self) -> Result<T> {
        parse(&self.send().await?)
    }

    /// The answer's text, or `None` for a 404.
    pub async fn send_if_found(self) -> Result<Option<String>, RequestError> {
        match self.send().await {
            Err(failure) if failure.kind == Kind::Refused(StatusCode::NOT_FOUND) => Ok(None),
            answer => answer.map(Some),
        }
    }

    /// The text of a successful answer.
    pub async fn send(self) -> Result<String, RequestError> {
        self.send_noting(|_, _| {}).await
    }

    /// Like [`Self::send`], telling `on_retry` of each failure that is tried again, and after what wait.
    pub async fn send_noting(self, on_retry: impl FnMut(&RequestError, Duration)) -> Result<String, RequestError> {
        self.send_with_retries(on_retry).await.map(|(text, _)| text)
    }

    /// Like [`Self::send`], with the answer's entity tag.
    pub async fn send_for_tag(self) -> Result<(String, Option<EntityTag>), RequestError> {
        self.send_with_retries(|_, _| {}).await
    }

    async fn send_with_retries(
        self,
        mut on_retry: impl FnMut(&RequestError, Duration),
    ) -> Result<(String, Option<EntityTag>), RequestError> {
        let mut backoff = FIRST_WAIT;
        for _ in 0..self.retries {
            match self.send_once().await {
                Err(failure) if self.is_worth_retrying(&failure) => {
                    let jittered = backoff.mul_f64(1.0 + fastrand::f64() / 4.0);
                    let wait = jittered.max(failure.retry_after.unwrap_or_default().min(TIMEOUT));
                    on_retry(&failure, wait);
                    tokio::time::sleep(wait).await;
                    backoff = (backoff * 2).min(LONGEST_WAIT);
                }
                answer => return answer,
            }
        }
        self.send_once().await
    }

    /// A server that was never there is a wrong address, and waiting would only delay saying so.
    fn is_worth_retrying(&self, failure: &RequestError) -> bool {
        if failure.kind != Kind::Unreachable {
            self.client.has_connected.store(true, Ordering::Relaxed);
        }
        failure.is_transient() && self.client.has_connected.load(Ordering::Relaxed)
    }

    async fn send_once(&self) -> Result<(String, Option<EntityTag>), RequestError> {
        let Client { http, connection, has_connected } = self.client;
        let mut request = http.request(self.method.clone(), self.url.clone());
        if let Some(body) = &self.body {
            // API Gateway passes this type on untouched; it may re-encode a JSON one.
            request = request.header(CONTENT_TYPE, "application/octet-stream").body(body.clone());
        }
        if let Some(tag) = &self.if_match {
            request = request.header(IF_MATCH, tag);
        }
        let response = request.send().await.map_err(|error| RequestError::in_transit(&error, connection))?;
        has_connected.store(true, Ordering::Relaxed);
        let status = response.status();
        let seconds = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
        let tag = response.headers().get(ETAG).cloned();
        let text = response.text().await.map_err(|error| RequestError::in_transit(&error, connection))?;
        if status.is_success() {
            Ok((text, tag))
        } else {
            Err(RequestError::refused(status, seconds.map(Duration::from_secs), &text, connection))
        }
    }
}

/// Reads an answer.
pub fn parse<'a, T: Deserialize<'a>>(answer: &'a str) -> Result<T> {
    serde_json::from_str(answer).context("the answer is not what Tidings would send (is TIDINGS_URL right?)")
}
