//! Trying things out: test, pretest and match. None of them records anything.

use tidings_domain::event::MAX_EVENT_BYTES;
use tidings_domain::interest::{self, Explanation, Interest};
use tidings_domain::webhook::Webhook;
use tidings_outbound::{Outbound, TestReport};

use super::Operations;
use crate::ApiError;
use crate::routes::trials as routes;

impl Operations {
    /// Sends the webhook a test event.
    pub async fn test(&self, outbound: &Outbound, webhook: &Webhook) -> Result<TestReport, ApiError> {
        self.authorize(&routes::TEST)?;
        Ok(outbound.test(webhook).await)
    }

    /// Sends a test event by a configuration that is not saved. Secrets that it omits are taken from `saved`.
    pub async fn pretest(
        &self,
        outbound: &Outbound,
        json: &str,
        saved: Option<&Webhook>,
    ) -> Result<TestReport, ApiError> {
        self.authorize(&routes::PRETEST)?;
        let webhook = self.with_certificate(self.read_configuration(json, saved)?).await?;
        Ok(outbound.test(&webhook).await)
    }

    /// What `interests` make of an event that might be published.
    pub fn match_interests(&self, event: &[u8], interests: &[Interest]) -> Result<Explanation, ApiError> {
        self.authorize(&routes::MATCH)?;
        if event.len() > MAX_EVENT_BYTES {
            return Err(ApiError::too_large("event_too_large", "event is over 256 KiB, so it could not be published."));
        }
        Ok(interest::explain(event, interests)?)
    }

    /// What the webhook's interests make of an event that might be published, with a note if it is disabled.
    pub fn match_webhook(&self, event: &[u8], webhook: &Webhook) -> Result<Explanation, ApiError> {
        let mut explanation = self.match_interests(event, &webhook.notification.interests)?;
        if !webhook.notification.enabled {
            explanation.note = Some("This webhook is disabled: it gets no event, whatever its interests say.".into());
        }
        Ok(explanation)
    }
}
