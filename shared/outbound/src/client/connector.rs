//! Opens a connection: the guarded look-up, TCP, and TLS for an HTTPS URL.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use http::Uri;
use hyper_rustls::{HttpsConnector, MaybeHttpsStream};
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioIo;
use rustls::ClientConfig;
use tokio::net::TcpStream;
use tower::{BoxError, Service};

use super::stream::LenientStream;
use crate::resolver::GuardedResolver;

const KEEPALIVE: Duration = Duration::from_secs(15);
const KEEPALIVE_PROBES: u32 = 3;

tokio::task_local! {
    /// Whether the request being sent opened a connection. hyper does not say.
    pub static DIALLED: Cell<bool>;
}

/// `TokioIo` converts between hyper's I/O traits and tokio's, in either direction.
type Stream = TokioIo<LenientStream<TokioIo<MaybeHttpsStream<TokioIo<TcpStream>>>>>;

#[derive(Clone)]
pub struct Connector(HttpsConnector<HttpConnector<GuardedResolver>>);

impl Connector {
    pub fn new(resolver: GuardedResolver, tls: ClientConfig) -> Self {
        let mut tcp = HttpConnector::new_with_resolver(resolver);
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_keepalive(Some(KEEPALIVE));
        tcp.set_keepalive_interval(Some(KEEPALIVE));
        tcp.set_keepalive_retries(Some(KEEPALIVE_PROBES));
        Self(HttpsConnector::from((tcp, tls)))
    }
}

impl Service<Uri> for Connector {
    type Response = Stream;
    type Error = BoxError;
    type Future = Pin<Box<dyn Future<Output = Result<Stream, BoxError>> + Send>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        self.0.poll_ready(context)
    }

    fn call(&mut self, destination: Uri) -> Self::Future {
        // Unset for the unpooled client, which has no use for it.
        let _ = DIALLED.try_with(|dialled| dialled.set(true));
        let connecting = self.0.call(destination);
        Box::pin(async { Ok(TokioIo::new(LenientStream::new(TokioIo::new(connecting.await?)))) })
    }
}
