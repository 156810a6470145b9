//! Trims the CPU that the SDK spends on each call, which is the largest share of publishing an event.

use aws_runtime::auth::PayloadSigningOverride;
use aws_runtime::invocation_id::InvocationIdInterceptor;
use aws_runtime::user_agent::UserAgentInterceptor;
use aws_smithy_runtime_api::box_error::BoxError;
use aws_smithy_runtime_api::client::interceptors::context::{
    BeforeSerializationInterceptorContextRef, BeforeTransmitInterceptorContextRef,
};
use aws_smithy_runtime_api::client::interceptors::{Intercept, disable_interceptor, dyn_dispatch_hint};
use aws_smithy_runtime_api::client::runtime_components::RuntimeComponents;
use aws_smithy_types::config_bag::ConfigBag;
use ring::digest::{SHA256, digest};

/// An interceptor for the clients that are called for every event.
#[derive(Debug)]
pub(crate) struct Thrift;

#[dyn_dispatch_hint]
impl Intercept for Thrift {
    fn name(&self) -> &'static str {
        "Thrift"
    }

    /// Leaves out the headers that only feed AWS's statistics, and would be built and signed for every call.
    fn read_before_execution(
        &self,
        _: &BeforeSerializationInterceptorContextRef<'_>,
        config: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        let state = config.interceptor_state();
        state.store_put(disable_interceptor::<UserAgentInterceptor>("optional"));
        state.store_put(disable_interceptor::<InvocationIdInterceptor>("optional"));
        Ok(())
    }

    /// Hashes the body for the signer, whose own SHA-256 is slower on processors that lack the SHA instructions.
    fn read_before_signing(
        &self,
        context: &BeforeTransmitInterceptorContextRef<'_>,
        _: &RuntimeComponents,
        config: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        if let Some(body) = context.request().body().bytes() {
            let hash = hex::encode(digest(&SHA256, body));
            config.interceptor_state().store_put(PayloadSigningOverride::Precomputed(hash));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use aws_sdk_sqs::config::{BehaviorVersion, Credentials, Region};
    use aws_smithy_async::time::StaticTimeSource;
    use aws_smithy_runtime_api::client::interceptors::context::BeforeTransmitInterceptorContextMut;
    use parking_lot::Mutex;

    use super::*;

    /// Notes the signature, and ends the call before it is sent.
    #[derive(Debug, Clone, Default)]
    struct Signature(Arc<Mutex<String>>);

    impl Intercept for Signature {
        fn name(&self) -> &'static str {
            "Signature"
        }

        fn modify_before_transmit(
            &self,
            context: &mut BeforeTransmitInterceptorContextMut<'_>,
            _: &RuntimeComponents,
            _: &mut ConfigBag,
        ) -> Result<(), BoxError> {
            *self.0.lock() = context.request().headers().get("authorization").unwrap().into();
            Err("seen".into())
        }
    }

    /// Trims the same headers, but leaves the hash to the SDK.
    #[derive(Debug)]
    struct HeadersOnly;

    impl Intercept for HeadersOnly {
        fn name(&self) -> &'static str {
            "HeadersOnly"
        }

        fn read_before_execution(
            &self,
            context: &BeforeSerializationInterceptorContextRef<'_>,
            config: &mut ConfigBag,
        ) -> Result<(), BoxError> {
            Thrift.read_before_execution(context, config)
        }
    }

    async fn signature(body: &str, interceptor: impl Intercept + 'static) -> String {
        let signature = Signature::default();
        let config = aws_sdk_sqs::Config::builder()
            .behavior_version(BehaviorVersion::latest())
            .region(Region::new("us-east-1"))
            .endpoint_url("http://127.0.0.1:1")
            .credentials_provider(Credentials::new("id", "made-up", Some("session".into()), None, "test"))
            .time_source(StaticTimeSource::from_secs(1_766_300_000))
            .http_client(crate::aws::connector::http_client().unwrap())
            .interceptor(interceptor)
            .interceptor(signature.clone());
        let client = aws_sdk_sqs::Client::from_conf(config.build());
        client.send_message().queue_url("queue").message_body(body).send().await.unwrap_err();
        signature.0.lock().clone()
    }

    // No emulator checks signatures.
    #[tokio::test]
    async fn the_signature_is_the_one_that_the_sdk_makes_alone() {
        let ours = signature("é", Thrift).await;
        assert_eq!(ours, signature("é", HeadersOnly).await);
        assert_ne!(ours, signature("e", Thrift).await);
        assert!(!ours.contains("x-amz-user-agent"), "{ours}");
    }
}
