//! The console's field for each plain setting of a webhook.
//!
//! A line here is all that a setting needs. The editor shows its control, fills it in and reads it
//! back by the setting's declaration, which also gives its default.

use serde_json::Value;
use tidings_domain::settings::{Setting, Shape};
use tidings_domain::webhook::{Webhook, WebhookView};

/// One setting, as the console names it.
pub struct Field {
    /// The setting's dotted path in the API's JSON, which is also its control's name.
    pub path: &'static str,
    pub label: &'static str,
    pub control: Control,
    /// Whether the webhook's page lists it, under this label, while it is not at its default.
    pub listed: bool,
}

/// A text control holds the placeholder to show if the setting has no default.
pub enum Control {
    Words(&'static str),
    Code(&'static str),
    Secret,
    Checkbox,
    /// Pairs of a value and its label.
    Choice(&'static [(&'static str, &'static str)]),
}

use Control::{Checkbox, Choice, Code, Secret, Words};

pub const NAME: Field = field("name", "Name", Words(""));

/// These follow the URLs.
pub const RECEIVER: &[Field] = &[
    field("sensitiveUrls", "Sensitive URLs: hide their paths and queries", Checkbox).listed(),
    field("notification.enabled", "Enabled: match new events against the interests", Checkbox),
];

pub const OAUTH: &[Field] = &[
    field("authentication.oauth.client_id", "Client id", Code("")),
    field("authentication.oauth.client_secret", "Client secret", Secret),
    field("authentication.oauth.token_endpoint", "Token endpoint", Code("https://…")),
    field(
        "authentication.oauth.token_endpoint_auth_method",
        "Prove the client",
        Choice(&[
            ("client_secret_post", "By its secret, in the form"),
            ("client_secret_basic", "By its secret, as Basic authentication"),
            ("tls_client_auth", "By a certificate"),
        ]),
    ),
    field("authentication.oauth.personalCertificateLabel", "Certificate label", Code("In place of a secret")),
    field("authentication.oauth.scope", "Scope", Code("Optional")),
    field("authentication.oauth.audience", "Audience", Code("Optional")),
    field("authentication.oauth.resource", "Resource", Code("Optional")),
    field("authentication.oauth.expires_in", "Token life (seconds)", Words("As issued")),
    field("authentication.oauth.window", "Renew before expiry (seconds)", Words("")),
];

pub const JWT: &[Field] = &[
    field(
        "authentication.jwt.alg",
        "Algorithm",
        Choice(&[
            ("HS256", "HS256"),
            ("HS384", "HS384"),
            ("HS512", "HS512"),
            ("RS256", "RS256"),
            ("RS384", "RS384"),
            ("RS512", "RS512"),
            ("PS256", "PS256"),
            ("PS384", "PS384"),
            ("PS512", "PS512"),
            ("ES256", "ES256"),
            ("ES384", "ES384"),
            ("ES512", "ES512"),
        ]),
    ),
    field("authentication.jwt.sub", "Subject", Code("")),
    field("authentication.jwt.secretKey", "Secret, for HS", Secret),
    field("authentication.jwt.personalCertificateLabel", "Certificate label, for RS, PS and ES", Code("")),
    field("authentication.jwt.httpHeaderName", "HTTP header", Code("Such as Authorization")),
    field("authentication.jwt.httpHeaderPrefix", "Prefix", Code("Such as Bearer")),
    field("authentication.jwt.additionalClaims", "More claims", Code(r#"{"aud": "https://api.example.com"}"#)),
    field("authentication.jwt.header", "More of the JWT's header", Code(r#"{"kid": "2026"}"#)),
    field("authentication.jwt.lifetime", "Lifetime (seconds)", Words("Such as 300")),
];

pub const MTLS: &[Field] = &[field("authentication.mtls.personalCertificateLabel", "Certificate label", Code(""))];

pub const DELIVERY: &[Field] = &[
    field("delivery.timeoutSeconds", "Timeout (seconds)", Words("")),
    field("delivery.retrySchedule", "Waits before retries (seconds)", Words("No retries")),
    field("expectedStatus", "Statuses that mean success", Words("Any 2xx")),
    field("delivery.ratePerSecond", "Most deliveries a second", Words("No limit")),
    field("delivery.orderBy", "Keep order by this key", Words("No order")).listed(),
    field("delivery.maxConcurrency", "Most calls at once", Words("No limit")).listed(),
    field("delivery.attemptLog", "Attempts to log", Choice(&[("failures", "Failures"), ("all", "All")])),
];

/// Blank means no batches, and the other fields of [`BATCHES`] then count for nothing.
pub const BATCH_FORMAT: &str = "delivery.batch.format";

pub const BATCHES: &[Field] = &[
    field(
        BATCH_FORMAT,
        "Batch format",
        Choice(&[
            ("", "None: a call for each event"),
            ("array", "JSON array"),
            ("lines", "JSON Lines"),
            ("splunk", "Splunk HTTP Event Collector"),
            ("bulk", "OpenSearch or Elasticsearch bulk"),
            ("otlp", "OpenTelemetry logs (OTLP)"),
        ]),
    )
    .listed(),
    field("delivery.batch.maxWaitSeconds", "Longest wait for a batch (seconds)", Words("")).listed(),
    field("delivery.batch.maxEvents", "Most events in a batch", Words("")).listed(),
    field("delivery.batch.maxBytes", "Most bytes in a batch", Words("")).listed(),
    field("delivery.batch.fields", "Splunk or OTLP fields", Code(r#"{"index": "identity"}"#)).listed(),
    field("delivery.batch.gzip", "Compress batches with gzip", Checkbox).listed(),
];

pub const DEAD_LETTERS: &[Field] = &[
    field("notification.recordDeadletters", "Keep a delivery that fails its last attempt", Checkbox),
    field("notification.deadletters.autoFlushEnabled", "Start runs automatically while health is good", Checkbox),
    field("notification.deadletters.probeWhenDown", "While health is not good, probe with the oldest letter", Checkbox),
    field("notification.deadletters.skipRefused", "Runs go on past refused letters", Checkbox).listed(),
    field("notification.deadletters.flushIntervalMins", "Time between automatic runs (minutes)", Words("")),
    field("notification.deadletters.flushConcurrency", "Most calls at once in a run", Words("")).listed(),
];

pub const NOTES: &[Field] = &[
    field("metadata.contactName", "Contact name", Words("")),
    field("metadata.contactEmail", "Contact email", Words("")),
    field("metadata.connector", "Connector", Words("")),
];

/// Every field.
pub fn all() -> impl Iterator<Item = &'static Field> {
    [&[NAME], RECEIVER, OAUTH, JWT, MTLS, DELIVERY, BATCHES, DEAD_LETTERS, NOTES].into_iter().flatten()
}

const fn field(path: &'static str, label: &'static str, control: Control) -> Field {
    Field { path, label, control, listed: false }
}

impl Field {
    const fn listed(self) -> Self {
        Self { listed: true, ..self }
    }

    fn setting(&self) -> Option<Setting> {
        Webhook::declaration().find(self.path)
    }

    pub fn default(&self) -> Value {
        self.setting().map(|setting| setting.default).unwrap_or_default()
    }

    /// Its value among a webhook's [`values`], or else its default.
    pub fn value_in(&self, values: &Value) -> Value {
        let value = self.path.split('.').try_fold(values, |object, name| object.get(name));
        value.cloned().unwrap_or_else(|| self.default())
    }

    /// What the API is sent for the `typed` text. Numbers stay text, which the API's reader takes.
    pub fn parse(&self, typed: &str) -> Value {
        let Some(setting) = self.setting() else { return Value::Null };
        match setting.shape.when_set() {
            Shape::Boolean => Value::Bool(!typed.is_empty()),
            Shape::List(..) => typed.split([',', ' ']).filter(|item| !item.is_empty()).collect(),
            Shape::Text(_) if setting.required || !typed.is_empty() => typed.into(),
            _ if typed.trim().is_empty() => Value::Null,
            // What is not JSON goes as text, for the API's reader to complain of.
            Shape::Map => serde_json::from_str(typed).unwrap_or_else(|_| typed.into()),
            _ => typed.trim().into(),
        }
    }
}

/// A webhook's view as JSON, less its interests and properties: [`Value`] would rewrite their numbers.
pub fn values(view: &WebhookView) -> Value {
    let mut view = view.clone();
    view.notification.interests.clear();
    view.metadata.properties = Box::default();
    serde_json::to_value(view).unwrap_or_default()
}

/// A value as its control holds it.
pub fn as_typed(value: &Value) -> String {
    match value {
        Value::Object(members) if !members.is_empty() => value.to_string(),
        Value::Null | Value::Bool(false) | Value::Object(_) => String::new(),
        Value::Bool(true) => "on".to_owned(),
        // As a float, so that a rate of 5 is not shown as 5.0.
        Value::Number(number) => number.as_f64().unwrap_or_default().to_string(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(as_typed).collect::<Vec<_>>().join(", "),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_field_names_a_declared_setting_and_has_a_checkbox_only_for_a_boolean() {
        for field in all() {
            let setting = field.setting().expect(field.path);
            assert_eq!(matches!(setting.shape, Shape::Boolean), matches!(field.control, Checkbox), "{}", field.path);
            assert_eq!(setting.write_only, matches!(field.control, Secret), "{}", field.path);
        }
    }
}
