//! Sends a request, to permitted addresses only, over connections that are kept for the next.

use std::cell::Cell;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Method};
use parking_lot::Mutex;
use reqwest::{Request, Response};
use rustls::ClientConfig;
use tower::util::MapRequestLayer;
use url::{Host, Url};

use crate::error::AttemptError;
use crate::resolver::GuardedResolver;

const IDLE_TIMEOUT: Duration = Duration::from_secs(50);
/// A Lambda function has 1,024 descriptors, and reqwest limits idle connections only for each host. So a pool that has
/// opened this many is dropped, which closes its idle connections and lets calls in flight finish.
const CONNECTIONS_PER_POOL: usize = 640;

tokio::task_local! {
    /// Whether the request being sent opened a connection. reqwest does not say.
    static DIALLED: Cell<bool>;
}

/// The guarded HTTP client.
pub struct Client {
    resolver: GuardedResolver,
    tls: ClientConfig,
    pool: Mutex<Pool>,
    /// Keeps no connection, so each of its requests gets a new one.
    unpooled: reqwest::Client,
}

struct Pool {
    client: reqwest::Client,
    opened: usize,
}

impl Client {
    pub fn new(resolver: GuardedResolver, tls: ClientConfig) -> reqwest::Result<Self> {
        let pool = Mutex::new(Pool { client: build(&resolver, &tls, CONNECTIONS_PER_POOL)?, opened: 0 });
        Ok(Self { unpooled: build(&resolver, &tls, 0)?, pool, resolver, tls })
    }

    /// Posts `body` and waits, without a time limit of its own, for the head of the answer.
    ///
    /// `headers` is called for each try, so that the usual single try copies nothing.
    pub async fn post(
        &self,
        url: &Url,
        headers: impl Fn() -> HeaderMap,
        body: &Bytes,
    ) -> Result<Response, AttemptError> {
        // An address in the URL never reaches the resolver.
        if !matches!(url.host(), Some(Host::Domain(_))) {
            self.resolver.allowed.check_url(url).map_err(AttemptError::RefusedAddress)?;
        }
        let request = || {
            let mut request = Request::new(Method::POST, url.clone());
            *request.headers_mut() = headers();
            *request.body_mut() = Some(body.clone().into());
            request
        };
        let pooled = self.pool.lock().client.clone();
        let first_try = async { (pooled.execute(request()).await, DIALLED.with(Cell::get)) };
        match DIALLED.scope(Cell::new(false), first_try).await {
            // Idle connections die unnoticed while Lambda freezes an instance; that is no fault of the receiver's.
            (Err(_), false) => Ok(self.unpooled.execute(request()).await?),
            (Ok(response), true) => {
                self.count_connection();
                Ok(response)
            }
            (result, _) => Ok(result?),
        }
    }

    fn count_connection(&self) {
        let mut pool = self.pool.lock();
        pool.opened += 1;
        if pool.opened >= CONNECTIONS_PER_POOL
            && let Ok(client) = build(&self.resolver, &self.tls, CONNECTIONS_PER_POOL)
        {
            *pool = Pool { client, opened: 0 };
        }
    }
}

fn build(resolver: &GuardedResolver, tls: &ClientConfig, most_idle: usize) -> reqwest::Result<reqwest::Client> {
    reqwest::Client::builder()
        .tls_backend_preconfigured(tls.clone())
        .dns_resolver(resolver.clone())
        // Either would lead to an address that the guard has not seen.
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never())
        .pool_idle_timeout(IDLE_TIMEOUT)
        .pool_max_idle_per_host(most_idle)
        .connector_layer(MapRequestLayer::new(note_dialling))
        .user_agent(concat!("Tidings/", env!("CARGO_PKG_VERSION")))
        .build()
}

fn note_dialling<Destination>(destination: Destination) -> Destination {
    // Unset for the unpooled client, which has no use for it.
    let _ = DIALLED.try_with(|dialled| dialled.set(true));
    destination
}
