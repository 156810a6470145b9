//! Sends a request, to permitted addresses only, over connections that are kept for the next.

mod connector;
mod head;
mod stream;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT, HOST, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method, Request, Uri};
use http_body_util::Full;
use hyper_util::client::legacy;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use parking_lot::Mutex;
use rustls::ClientConfig;
use tidings_domain::clock::{Clock, Moment};
use tidings_domain::webhook::Certificate;
use url::{Host, Position, Url};

use self::connector::{Connector, DIALLED};
use crate::error::AttemptError;
use crate::resolver::GuardedResolver;
use crate::tls::client_certificate;

const IDLE_TIMEOUT: Duration = Duration::from_secs(50);
/// A Lambda function has 1,024 descriptors, and hyper limits idle connections only for each host. So a pool that has
/// opened this many is dropped, which closes its idle connections and lets calls in flight finish.
const CONNECTIONS_PER_POOL: usize = 640;

/// An answer whose body has yet to be read.
pub type Response = http::Response<hyper::body::Incoming>;

/// Follows no redirect and uses no proxy: either would lead to an address that the guard has not seen.
type HttpClient = legacy::Client<Connector, Full<Bytes>>;

/// A method and a URL, in the forms that a request needs.
pub struct Destination {
    method: Method,
    url: Url,
    uri: Uri,
    host: HeaderValue,
}

impl Destination {
    pub fn parse(text: &str) -> Option<Self> {
        Self::new(Method::POST, Url::parse(text).ok()?)
    }

    pub fn new(method: Method, url: Url) -> Option<Self> {
        let host = HeaderValue::from_str(&url[Position::BeforeHost..Position::AfterPort]).ok()?;
        Some(Self { method, uri: url.as_str().parse().ok()?, host, url })
    }

    pub fn method(&self) -> &Method {
        &self.method
    }

    pub fn url(&self) -> &Url {
        &self.url
    }
}

/// The headers that every request starts with, and room for `more`.
pub fn base_headers(more: usize) -> HeaderMap {
    let mut headers = HeaderMap::with_capacity(3 + more);
    // Headers are sent in the order of insertion, and some receivers want Host first. `post` fills it in.
    headers.insert(HOST, HeaderValue::from_static(""));
    headers.insert(USER_AGENT, HeaderValue::from_static(concat!("Tidings/", env!("CARGO_PKG_VERSION"))));
    headers.insert(ACCEPT, HeaderValue::from_static("*/*"));
    headers
}

/// The guarded HTTP client.
pub struct Client {
    /// Tells its connections from those of the other clients that share the pool.
    number: u64,
    resolver: GuardedResolver,
    tls: ClientConfig,
    connector: Connector,
    clock: Clock,
    pool: Arc<Mutex<Pool>>,
    /// Keeps no connection, so each of its requests gets a new one.
    unpooled: HttpClient,
}

/// One limit on connections for all clients. No client is ever given another's connection.
struct Pool {
    clients: BTreeMap<u64, Arc<HttpClient>>,
    opened: usize,
    made: Moment,
}

impl Pool {
    fn new(made: Moment) -> Self {
        Self { clients: BTreeMap::new(), opened: 0, made }
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.pool.lock().clients.remove(&self.number);
    }
}

impl Client {
    pub fn new(resolver: GuardedResolver, tls: ClientConfig, clock: Clock) -> Self {
        Self::in_pool(Arc::new(Pool::new(clock.moment()).into()), resolver, tls, clock)
    }

    /// A client whose connections present this certificate. `None` if that is damaged.
    pub fn presenting(&self, certificate: &Certificate) -> Option<Self> {
        let tls = client_certificate::presenting(&self.tls, certificate)?;
        Some(Self::in_pool(self.pool.clone(), self.resolver.clone(), tls, self.clock.clone()))
    }

    fn in_pool(pool: Arc<Mutex<Pool>>, resolver: GuardedResolver, tls: ClientConfig, clock: Clock) -> Self {
        static CLIENTS_MADE: AtomicU64 = AtomicU64::new(0);
        let number = CLIENTS_MADE.fetch_add(1, Ordering::Relaxed);
        let connector = Connector::new(resolver.clone(), tls.clone());
        Self { number, resolver, tls, pool, unpooled: build(&connector, 0), connector, clock }
    }

    /// Sends `body` and waits, without a time limit of its own, for the head of the answer.
    ///
    /// `headers` is called for each try, so that the usual single try copies nothing.
    pub async fn post(
        &self,
        destination: &Destination,
        headers: impl Fn() -> HeaderMap,
        body: &Bytes,
    ) -> Result<Response, AttemptError> {
        // An address in the URL never reaches the resolver.
        if !matches!(destination.url.host(), Some(Host::Domain(_))) {
            self.resolver.allowed.check_url(&destination.url).map_err(AttemptError::RefusedAddress)?;
        }
        let request = || {
            let mut request = Request::new(Full::new(body.clone()));
            *request.method_mut() = destination.method.clone();
            *request.uri_mut() = destination.uri.clone();
            *request.headers_mut() = headers();
            request.headers_mut().insert(HOST, destination.host.clone());
            request
        };
        let pooled = self.pooled();
        let first_try = async { (pooled.request(request()).await, DIALLED.with(Cell::get)) };
        match DIALLED.scope(Cell::new(false), first_try).await {
            // Idle connections die unnoticed while Lambda freezes an instance; that is no fault of the receiver's.
            (Err(_), false) => Ok(self.unpooled.request(request()).await?),
            (Ok(response), true) => {
                self.count_connection();
                Ok(response)
            }
            (result, _) => Ok(result?),
        }
    }

    /// hyper times idle connections by the monotonic clock, which may miss the time for which Lambda froze us. One that
    /// the network dropped in silence meanwhile would look like the receiver's timeout, so after that long all are let go.
    fn pooled(&self) -> Arc<HttpClient> {
        let (mut pool, now) = (self.pool.lock(), self.clock.moment());
        if now.frozen_since(pool.made) > IDLE_TIMEOUT {
            *pool = Pool::new(now);
        }
        pool.clients.entry(self.number).or_insert_with(|| build(&self.connector, CONNECTIONS_PER_POOL).into()).clone()
    }

    fn count_connection(&self) {
        let mut pool = self.pool.lock();
        pool.opened += 1;
        if pool.opened >= CONNECTIONS_PER_POOL {
            *pool = Pool::new(self.clock.moment());
        }
    }
}

fn build(connector: &Connector, most_idle: usize) -> HttpClient {
    legacy::Client::builder(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .pool_idle_timeout(IDLE_TIMEOUT)
        .pool_max_idle_per_host(most_idle)
        // Names are case-insensitive by the standard, but some receivers know only `X-Api-Key`.
        .http1_title_case_headers(true)
        .build(connector.clone())
}
