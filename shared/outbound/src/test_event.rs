//! Sends a test event and reports what the receiver said.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use serde_json::json;
use tidings_domain::batch::Outgoing;
use tidings_domain::delivery::Outcome;
use tidings_domain::ids::EventId;
use tidings_domain::webhook::Webhook;
use utoipa::ToSchema;

use crate::attempt::Attempt;
use crate::request::Request;
use crate::target::Target;
use crate::transform::Transformed;
use crate::{CallOptions, Outbound};

/// What came of sending a test event.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TestReport {
    /// What the receiver saw as `X-Webhook-ID`: the test event's id, or its batch's.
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
    /// The same, with repeated ones kept apart. Only IBM's shape of the report shows it.
    #[serde(skip)]
    pub response_header_lists: BTreeMap<String, Vec<String>>,
    /// The first 1 KiB of the answer's body.
    pub response_body: String,
    /// Why a delivery would have failed; null if it would have succeeded.
    pub error: Option<String>,
}

impl Outbound {
    /// Sends one `tidings.test` event to the webhook's first URL, in its format, whatever its breaker says.
    pub async fn test(&self, webhook: &Webhook) -> TestReport {
        let (id, time) = (EventId::generate(), self.clock.now());
        let event = json!({
            "id": id,
            "time": time,
            "event_type": "tidings.test",
            "data": {"webhookId": webhook.id, "name": webhook.name},
        });
        let events = [Outgoing { id, time, body: event.to_string().into() }];
        // Not inserted: a configuration that is only being tried must not displace the saved one.
        let target = self.targets.get(webhook).unwrap_or_else(|| Arc::new(Target::new(webhook)));
        let transformed = Transformed::of(webhook, &target, 0, &events).await;
        if let Some(sent) = transformed.failed_whole() {
            let [event] = events;
            return TestReport::new(webhook, event.id, sent.call, BTreeMap::new());
        }
        let mut request = Request::write(webhook, &transformed.events);
        request.head = transformed.head.as_ref();
        let options = CallOptions { may_call_twice: true, ..CallOptions::default() };
        let attempt = Attempt::begin(self, webhook, &target, 0, &request, options).run().await;
        let outcome = request.read(&attempt, self.clock.now()).call;
        if outcome.failure.is_none() {
            target.record(0, None, self.clock.now());
        }

        let mut header_lists = BTreeMap::<String, Vec<String>>::new();
        let shown = attempt.response.iter().filter(|_| !target.hides_answers());
        for (name, value) in shown.flat_map(|response| response.headers()) {
            header_lists.entry(name.to_string()).or_default().push(attempt.excerpt(value.as_bytes()));
        }
        TestReport::new(webhook, request.id.clone(), outcome, header_lists)
    }
}

impl TestReport {
    fn new(
        webhook: &Webhook,
        request_id: EventId,
        outcome: Outcome,
        header_lists: BTreeMap<String, Vec<String>>,
    ) -> Self {
        Self {
            request_id,
            url: webhook.shown_url(&outcome.url),
            status_code: outcome.status,
            call_duration_ms: outcome.duration_ms,
            response_headers: header_lists.iter().map(|(name, list)| (name.clone(), list.join(", "))).collect(),
            response_header_lists: header_lists,
            response_body: outcome.answer,
            error: outcome.failure,
        }
    }
}
