//! Sends a test event and reports what the receiver said.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use serde_json::json;
use tidings_domain::ids::EventId;
use tidings_domain::webhook::Webhook;
use utoipa::ToSchema;

use crate::attempt::Attempt;
use crate::target::Target;
use crate::{CALLS_PER_ATTEMPT, Call, Outbound};

/// What came of sending a test event.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TestReport {
    /// The test event's id, which the receiver saw as `X-Webhook-ID`.
    #[serde(rename = "requestID")]
    pub request_id: EventId,
    /// The URL that was called: the webhook's first. Only its origin under `sensitiveUrls`.
    pub url: String,
    /// The receiver's status, if it answered.
    pub status_code: Option<u16>,
    /// How long the call took, getting a token included.
    pub call_duration_ms: u64,
    /// The answer's headers, by lower-case name; repeated ones are joined with commas.
    pub response_headers: BTreeMap<String, String>,
    /// The first 1 KiB of the answer's body.
    pub response_body: String,
    /// Why a delivery would have failed; null if it would have succeeded.
    pub error: Option<String>,
}

impl Outbound {
    /// Sends one `tidings.test` event to the webhook's first URL, whatever its breaker and settings say.
    pub async fn test(&self, webhook: &Webhook) -> TestReport {
        let request_id = EventId::generate();
        let event = json!({
            "id": request_id,
            "time": self.clock.now(),
            "event_type": "tidings.test",
            "data": {"webhookId": webhook.id, "name": webhook.name},
        });
        let call = Call { event_id: &request_id, body: event.to_string().into(), avoid_urls: &[], obey_breaker: false };
        // Not inserted: a configuration that is only being tried must not displace the saved one.
        let target = self.targets.get(webhook).unwrap_or_else(|| Arc::new(Target::new(webhook)));
        let attempt = Attempt::begin(self, webhook, &target, 0, &call).run(CALLS_PER_ATTEMPT).await;
        if attempt.failure.is_none() {
            target.record(0, None, self.clock.now());
        }

        let mut response_headers = BTreeMap::<String, String>::new();
        for (name, value) in attempt.response.iter().flat_map(|response| response.headers()) {
            let joined = response_headers.entry(name.to_string()).or_default();
            joined.push_str(if joined.is_empty() { "" } else { ", " });
            joined.push_str(&attempt.excerpt(value.as_bytes()));
        }
        let outcome = attempt.into_outcome(self.clock.now());
        TestReport {
            request_id,
            url: webhook.shown_url(&outcome.url),
            status_code: outcome.status,
            call_duration_ms: outcome.duration_ms,
            response_headers,
            response_body: outcome.answer,
            error: outcome.failure,
        }
    }
}
