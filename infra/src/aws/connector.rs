//! The HTTP client of the functions' SDKs. It hands each request to the emulators, with no socket in between.

use std::{fmt, sync::Arc};

use aws_credential_types::{Credentials, provider::SharedCredentialsProvider};
use aws_smithy_async::{rt::sleep::TokioSleep, time::SystemTimeSource};
use aws_smithy_runtime_api::client::{
    behavior_version::BehaviorVersion,
    http::{HttpConnector, HttpConnectorFuture, SharedHttpConnector, http_client_fn},
    orchestrator::{HttpRequest, HttpResponse},
    result::ConnectorError,
};
use aws_smithy_runtime_api::http::StatusCode;
use aws_smithy_types::{body::SdkBody, retry::RetryConfig};
use aws_types::{SdkConfig, region::Region};
use bytes::Bytes;

use super::{Answer, Aws, Call, Fault, Hook, Next, REGION, Service};
use crate::{Function, lambda::invoker};

/// An SDK configuration whose calls reach `aws`. Given a hook, they pass through it in the function's name.
pub(crate) fn sdk_config(aws: &Arc<Aws>, hook: Option<(Function, Hook)>) -> SdkConfig {
    let connector = SharedHttpConnector::new(Connector { aws: aws.clone(), hook });
    SdkConfig::builder()
        .behavior_version(BehaviorVersion::latest())
        .region(Region::from_static(REGION))
        .credentials_provider(SharedCredentialsProvider::new(Credentials::new("local", "local", None, None, "local")))
        .retry_config(RetryConfig::standard())
        .sleep_impl(TokioSleep::new())
        .time_source(SystemTimeSource::new())
        .http_client(http_client_fn(move |_, _| connector.clone()))
        .build()
}

#[derive(Clone)]
struct Connector {
    aws: Arc<Aws>,
    hook: Option<(Function, Hook)>,
}

impl Connector {
    async fn answer(self, request: &HttpRequest) -> Result<Answer, ConnectorError> {
        let target = request.headers().get("x-amz-target").unwrap_or_default();
        let Some((service, operation)) = Service::of_target(target) else {
            return Ok(Answer::unknown_operation(target));
        };
        let body = request.body().bytes().unwrap_or_default();
        let Some((function, hook)) = self.hook else {
            return Ok(self.aws.answer(service, operation, body).await);
        };
        let call = Call { function, service, operation: operation.to_owned(), body: Bytes::copy_from_slice(body) };
        match hook.intercept(call, Next(self.aws)).await {
            Ok(answer) => Ok(answer),
            Err(Fault::Timeout) => Err(ConnectorError::timeout("the hook let the call time out".into())),
            Err(Fault::Crash) => invoker::crash().await,
        }
    }
}

impl HttpConnector for Connector {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let connector = self.clone();
        HttpConnectorFuture::new(async move {
            let answer = connector.answer(&request).await?;
            let status = StatusCode::try_from(answer.status).map_err(|error| ConnectorError::user(error.into()))?;
            let mut response = HttpResponse::new(status, SdkBody::from(answer.body));
            response.headers_mut().insert("content-type", Answer::CONTENT_TYPE);
            Ok(response)
        })
    }
}

impl fmt::Debug for Connector {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Connector")
    }
}
