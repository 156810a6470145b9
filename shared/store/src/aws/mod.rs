//! The AWS SDK, set up once and wrapped so that its traps are handled in one place.

mod connector;
mod item;
mod query;
mod table;
mod throttling;

use std::time::Duration;

use aws_config::environment::EnvironmentVariableCredentialsProvider;
use aws_smithy_async::rt::sleep::TokioSleep;
use aws_smithy_async::time::SystemTimeSource;
use aws_smithy_runtime_api::client::behavior_version::BehaviorVersion;
use aws_smithy_runtime_api::client::stalled_stream_protection::StalledStreamProtectionConfig;
use aws_smithy_types::retry::RetryConfig;
use aws_smithy_types::timeout::TimeoutConfig;
use aws_types::SdkConfig;
use aws_types::region::Region;
use aws_types::sdk_config::SharedCredentialsProvider;

pub(crate) use self::item::{Item, VERSION, number, text};
pub(crate) use self::query::{Pager, Query, merge};
pub(crate) use self::table::{Condition, Table};
pub(crate) use self::throttling::ride_out;
use crate::{SettingError, StartError};

/// Lambda gives the region and the credentials in variables, so no other source is tried.
pub(crate) fn from_environment() -> Result<SdkConfig, StartError> {
    let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    let region = variable("AWS_REGION").ok_or_else(|| SettingError::missing("AWS_REGION"))?;
    let mut config = SdkConfig::builder()
        .region(Region::new(region))
        .credentials_provider(SharedCredentialsProvider::new(EnvironmentVariableCredentialsProvider::new()))
        .http_client(connector::http_client()?);
    config.set_endpoint_url(variable("AWS_ENDPOINT_URL"));
    Ok(config.build())
}

/// Sets timeouts, of which the SDK has none, and shortens its first back-off, since publishers would feel a second.
pub(crate) fn with_timeouts(config: &SdkConfig) -> SdkConfig {
    config
        .to_builder()
        .behavior_version(BehaviorVersion::latest())
        .sleep_impl(TokioSleep::new())
        .time_source(SystemTimeSource::new())
        .retry_config(RetryConfig::standard().with_max_attempts(4).with_initial_backoff(Duration::from_millis(25)))
        .timeout_config(
            TimeoutConfig::builder()
                .operation_attempt_timeout(Duration::from_secs(5))
                .operation_timeout(Duration::from_secs(12))
                .build(),
        )
        .stalled_stream_protection(StalledStreamProtectionConfig::disabled())
        .build()
}

/// How often a batch call may get nothing done before that counts as a failure.
pub(crate) const BATCH_TRIES: u32 = 7;

/// Waits before try number `tried + 1`: not at all before the first, then longer each time.
pub(crate) async fn back_off(tried: u32) {
    if tried > 0 {
        tokio::time::sleep(Duration::from_millis(fastrand::u64(..=10 << tried.min(6)))).await;
    }
}

/// Spreads keys over `shards`. The hash is FNV-1a and part of the stored format.
pub(crate) fn shard_of(key: &str, shards: u32) -> u32 {
    let hash = key.bytes().fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    (hash >> 16 ^ hash) % shards
}

/// A number as text that sorts as the number does. Negative ones count as 0.
pub(crate) fn sortable(number: i64) -> String {
    format!("{:016}", number.clamp(0, 9_999_999_999_999_999))
}

/// Makes a sort key unique.
pub(crate) fn unique_suffix() -> String {
    // Seeded by the system, since instances cloned from one snapshot must not agree.
    let bytes = crate::secrets::random().unwrap_or_else(|_| fastrand::u64(..).to_be_bytes());
    format!("{:016x}", u64::from_be_bytes(bytes))
}
