//! Carries the SDK's requests over reqwest, so that a binary holds one HTTP and TLS stack.

use std::sync::Arc;
use std::time::Duration;

use aws_smithy_runtime_api::client::http::{
    HttpConnector, HttpConnectorFuture, SharedHttpClient, SharedHttpConnector, http_client_fn,
};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_runtime_api::client::result::ConnectorError;
use aws_smithy_types::body::SdkBody;
use parking_lot::Mutex;
use tidings_domain::clock::{Clock, Moment};

use crate::StartError;

const IDLE_TIMEOUT: Duration = Duration::from_secs(50);

pub(super) fn http_client() -> Result<SharedHttpClient, StartError> {
    let failed = |error: &dyn std::error::Error| StartError::Client(error.to_string());
    let tls = tls().map_err(|error| failed(&error))?;
    let connector = SharedHttpConnector::new(Reqwest::new(tls, Clock::system()).map_err(|error| failed(&error))?);
    Ok(http_client_fn(move |_, _| connector.clone()))
}

#[expect(deprecated, reason = "ring has no post-quantum key exchange, but aws-lc costs cold-start time and size")]
fn tls() -> Result<rustls::ClientConfig, rustls::Error> {
    Ok(rustls::ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .with_safe_default_protocol_versions()?
        .with_root_certificates(rustls::RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() })
        .with_no_client_auth())
}

#[derive(Debug)]
struct Reqwest {
    tls: rustls::ClientConfig,
    clock: Clock,
    /// The client, which holds the idle connections, and when it was built.
    pool: Mutex<(reqwest::Client, Moment)>,
}

impl Reqwest {
    fn new(tls: rustls::ClientConfig, clock: Clock) -> reqwest::Result<Self> {
        Ok(Self { pool: Mutex::new((build(&tls)?, clock.moment())), tls, clock })
    }

    /// reqwest times idle connections by the monotonic clock, which may miss the time for which Lambda froze us. One
    /// that the network dropped in silence meanwhile would cost a whole timeout, so after that long all are let go.
    fn client(&self) -> reqwest::Client {
        let (client, built) = &mut *self.pool.lock();
        let now = self.clock.moment();
        if now.frozen_since(*built) > IDLE_TIMEOUT
            && let Ok(fresh) = build(&self.tls)
        {
            (*client, *built) = (fresh, now);
        }
        client.clone()
    }
}

fn build(tls: &rustls::ClientConfig) -> reqwest::Result<reqwest::Client> {
    reqwest::Client::builder()
        .tls_backend_preconfigured(tls.clone())
        .user_agent(concat!("Tidings/", env!("CARGO_PKG_VERSION")))
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(Duration::from_secs(2))
        .pool_idle_timeout(IDLE_TIMEOUT)
        // A function has 1,024 descriptors.
        .pool_max_idle_per_host(128)
        .build()
}

impl HttpConnector for Reqwest {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        HttpConnectorFuture::new(exchange(self.client(), request))
    }
}

async fn exchange(client: reqwest::Client, request: HttpRequest) -> Result<HttpResponse, ConnectorError> {
    // The SDK retries what is called an I/O error, which covers a connection that died while Lambda was frozen.
    let broken = |error: reqwest::Error| ConnectorError::io(error.into());
    let request = request.try_into_http1x().map_err(|error| ConnectorError::user(error.into()))?;
    let request = request.map(|body| body.bytes().unwrap_or_default().to_vec());
    let request = reqwest::Request::try_from(request).map_err(|error| ConnectorError::user(error.into()))?;
    let mut answer = client.execute(request).await.map_err(broken)?;
    let (status, headers) = (answer.status(), std::mem::take(answer.headers_mut()));
    let mut response = http::Response::new(SdkBody::from(answer.bytes().await.map_err(broken)?));
    (*response.status_mut(), *response.headers_mut()) = (status, headers);
    HttpResponse::try_from(response).map_err(|error| ConnectorError::other(error.into(), None))
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
    use tokio::net::TcpListener;

    use super::*;

    /// A server that answers each request with the number of its connection.
    async fn count_connections(listener: TcpListener) {
        for number in 0..10 {
            let mut lines = BufReader::new(listener.accept().await.unwrap().0).lines();
            tokio::spawn(async move {
                let answer = format!("HTTP/1.1 200 OK\r\ncontent-length: 1\r\n\r\n{number}");
                while let Ok(Some(line)) = lines.next_line().await {
                    if line.is_empty() {
                        lines.get_mut().write_all(answer.as_bytes()).await.unwrap();
                    }
                }
            });
        }
    }

    #[tokio::test]
    async fn a_connection_is_kept_unless_it_was_frozen_past_the_idle_timeout() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (url, clock) = (format!("http://{}", listener.local_addr().unwrap()), Clock::system());
        tokio::spawn(count_connections(listener));
        let connector = Reqwest::new(tls().unwrap(), clock.clone()).unwrap();
        let mut connections = Vec::new();
        for frozen_seconds in [0, 10, 60, 10] {
            clock.advance(Duration::from_secs(frozen_seconds));
            connections.push(connector.client().get(&url).send().await.unwrap().text().await.unwrap());
        }
        assert_eq!(connections, ["0", "0", "1", "1"]);
    }
}
