//! The schema of a configuration, for the OpenAPI document. Requests are read by [`super::Webhook::read`], not through
//! these types; a test holds the two together. `Serialize` is derived only so that the `serde` attributes apply.

use serde::Serialize;
use serde_json::Value;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use super::{AttemptLog, AuthenticationType, TokenAuthMethod};
use crate::interest::Interest;

/// A webhook's configuration. Null is the same as leaving a field out.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct WebhookInput {
    #[schema(min_length = 1, max_length = 256, example = "SIEM")]
    name: String,
    /// HTTP or HTTPS URLs, which take turns. A `user:password@` becomes Basic authentication.
    #[schema(min_items = 1, max_items = 10, example = json!(["https://siem.example.com/hook"]))]
    urls: Vec<String>,
    /// Only `notification`.
    #[serde(rename = "type")]
    #[schema(example = "notification")]
    kind: Option<String>,
    /// Only `notifications`.
    #[schema(max_items = 10, example = json!(["notifications"]))]
    purpose: Option<Vec<String>>,
    #[schema(max_items = 50)]
    headers: Option<Vec<HeaderInput>>,
    /// The statuses that mean success; by default any 2xx.
    #[schema(max_items = 400, inline)]
    expected_status: Option<Vec<Status>>,
    authentication: Option<AuthenticationInput>,
    /// Required, under this name or the next.
    notification: Option<NotificationInput>,
    /// Another name for `notification`.
    notifications: Option<NotificationInput>,
    delivery: Option<DeliveryInput>,
    metadata: Option<MetadataInput>,
    /// Ignored.
    id: Option<Value>,
    /// Ignored.
    references: Option<Value>,
    /// Not built: must be empty.
    transform: Option<Value>,
    /// Not built: must be empty.
    resources: Option<Value>,
}

/// A header sent with every call.
#[derive(Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct HeaderInput {
    #[schema(example = "X-Team")]
    key: String,
    /// May be left out to keep the saved one.
    #[schema(max_length = 8192)]
    value: Option<String>,
    /// Whether the value is write-only: by default so under `authentication`, and not under `headers`.
    sensitive: Option<bool>,
}

/// The kind of authentication, and the block of that name. A secret left out is kept, unless an origin changes.
#[derive(Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct AuthenticationInput {
    #[serde(rename = "type")]
    kind: Option<AuthenticationType>,
    basic: Option<BasicInput>,
    header: Option<HeaderAuthenticationInput>,
    oauth: Option<OAuthInput>,
    /// Not built: must be empty.
    jwt: Option<Value>,
    /// Not built: must be empty.
    mtls: Option<Value>,
}

/// Credentials for HTTP Basic.
#[derive(Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct BasicInput {
    username: Option<String>,
    #[schema(write_only)]
    password: Option<String>,
}

/// The headers of header authentication.
#[derive(Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct HeaderAuthenticationInput {
    #[schema(min_items = 1, max_items = 50)]
    values: Vec<HeaderInput>,
}

/// A client of OAuth's client credentials grant.
#[derive(Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct OAuthInput {
    #[schema(min_length = 1)]
    client_id: String,
    #[schema(write_only, min_length = 1)]
    client_secret: Option<String>,
    token_endpoint: String,
    scope: Option<String>,
    /// The longest that a token is taken to live, in seconds; 0 leaves it to the token endpoint.
    #[schema(maximum = 31536000)]
    expires_in: Option<u32>,
    /// How many seconds before its expiry a token is replaced.
    #[schema(maximum = 31536000, default = 120)]
    window: Option<u32>,
    token_endpoint_auth_method: Option<TokenAuthMethod>,
    /// Not built: must be empty.
    #[serde(rename = "personalCertificateLabel")]
    certificate_label: Option<Value>,
}

/// Which events a webhook gets, and what becomes of those it refuses.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct NotificationInput {
    #[schema(default = true)]
    enabled: Option<bool>,
    #[schema(default = true)]
    record_deadletters: Option<bool>,
    #[schema(max_items = 200)]
    interests: Vec<Interest>,
    deadletters: Option<FlushInput>,
}

/// When and how dead letters are redelivered.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct FlushInput {
    #[schema(default = true)]
    auto_flush_enabled: Option<bool>,
    #[schema(minimum = 1, maximum = 10080, default = 15)]
    flush_interval_mins: Option<u32>,
    #[schema(minimum = 1, maximum = 64, default = 1)]
    flush_concurrency: Option<u32>,
    #[schema(default = false)]
    probe_when_down: Option<bool>,
}

/// The timing of attempts.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct DeliveryInput {
    #[schema(minimum = 1, maximum = 30, default = 15)]
    timeout_seconds: Option<u32>,
    /// The seconds to wait before each retry.
    #[schema(max_items = 10, inline, default = json!([5, 30, 300]))]
    retry_schedule: Option<Vec<Wait>>,
    #[schema(minimum = 0.001, maximum = 1000000)]
    rate_per_second: Option<f64>,
    #[schema(default = false)]
    paused: Option<bool>,
    attempt_log: Option<AttemptLog>,
}

/// The owner's notes. Fields whose names start with `created`, `modified` or `date` are ignored; others are refused.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct MetadataInput {
    contact_name: Option<String>,
    contact_email: Option<String>,
    connector: Option<String>,
    #[schema(value_type = Option<Object>)]
    properties: Option<Value>,
}

type Status = Within<200, 599>;
type Wait = Within<0, 900>;

/// A whole number with bounds. The derive has no way to put them on an array's items.
#[derive(Serialize)]
struct Within<const LEAST: u32, const MOST: u32>;

impl<const LEAST: u32, const MOST: u32> PartialSchema for Within<LEAST, MOST> {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(LEAST)).maximum(Some(MOST)).into()
    }
}

impl<const LEAST: u32, const MOST: u32> ToSchema for Within<LEAST, MOST> {}
