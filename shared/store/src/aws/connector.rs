//! Carries the SDK's requests over reqwest, so that a binary holds one HTTP and TLS stack.

use std::sync::Arc;
use std::time::Duration;

use aws_smithy_runtime_api::client::http::{
    HttpConnector, HttpConnectorFuture, SharedHttpClient, SharedHttpConnector, http_client_fn,
};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_runtime_api::client::result::ConnectorError;
use aws_smithy_types::body::SdkBody;

use crate::StartError;

#[expect(deprecated, reason = "ring has no post-quantum key exchange, but aws-lc costs cold-start time and size")]
pub(super) fn http_client() -> Result<SharedHttpClient, StartError> {
    let failed = |error: &dyn std::error::Error| StartError::Client(error.to_string());
    let tls = rustls::ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .with_safe_default_protocol_versions()
        .map_err(|error| failed(&error))?
        .with_root_certificates(rustls::RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() })
        .with_no_client_auth();
    let client = reqwest::Client::builder()
        .tls_backend_preconfigured(tls)
        .user_agent(concat!("Tidings/", env!("CARGO_PKG_VERSION")))
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(Duration::from_secs(2))
        .pool_idle_timeout(Duration::from_secs(50))
        // A function has 1,024 descriptors.
        .pool_max_idle_per_host(128)
        .build()
        .map_err(|error| failed(&error))?;
    let connector = SharedHttpConnector::new(Reqwest { client });
    Ok(http_client_fn(move |_, _| connector.clone()))
}

#[derive(Debug)]
struct Reqwest {
    client: reqwest::Client,
}

impl HttpConnector for Reqwest {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        HttpConnectorFuture::new(exchange(self.client.clone(), request))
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
