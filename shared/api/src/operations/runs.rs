//! Starting, showing and cancelling the run that redelivers a webhook's dead letters.

use tidings_domain::run::{Arguments, Run, RunState, Trigger};
use tidings_domain::webhook::Webhook;

use super::Operations;
use crate::ApiError;
use crate::routes::runs as routes;

impl Operations {
    /// Starts a run, or gives the one that is going on. A 409 if the webhook is paused.
    pub async fn start_run(&self, webhook: &Webhook, arguments: Arguments) -> Result<Option<RunState>, ApiError> {
        self.authorize(&routes::START)?;
        if webhook.delivery.paused {
            let description = "The webhook is paused: set delivery.paused to false, then flush.";
            return Err(ApiError::conflict("webhook_paused", description));
        }
        let run = self.store.runs().start(webhook, Trigger::Manual, arguments).await?;
        Ok(self.state_of(Some(run)))
    }

    /// The current run, or the last one while its result is kept.
    pub async fn run(&self, webhook: &Webhook) -> Result<Option<RunState>, ApiError> {
        self.authorize(&routes::GET)?;
        Ok(self.state_of(self.store.runs().get(&webhook.id).await?))
    }

    /// Cancels the run if one is going on, and gives it as it then stands.
    pub async fn cancel_run(&self, webhook: &Webhook) -> Result<Option<RunState>, ApiError> {
        self.authorize(&routes::CANCEL)?;
        Ok(self.state_of(self.store.runs().cancel(&webhook.id).await?))
    }

    fn state_of(&self, run: Option<Run>) -> Option<RunState> {
        run?.state(self.store.clock().now())
    }
}
