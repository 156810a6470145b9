//! What waits for a webhook, and in words, what will become of its dead letters.

use tidings_domain::clock::{MINUTE, Millis, rfc3339};
use tidings_domain::health::Status;
use tidings_domain::outlook::Outlook;
use tidings_domain::run::Run;
use tidings_domain::webhook::Webhook;

use super::Operations;
use crate::ApiError;
use crate::routes::activity::{self as routes, Backlog, LetterOutlook, OutlookName, WaitingDeliveries};

/// Counting reads every entry of the backlog, so it stops here.
const MAX_COUNTED: u64 = 100_000;

impl Operations {
    /// The deliveries that wait, and the outlook for the dead letters.
    pub async fn backlog(&self, webhook: &Webhook) -> Result<Backlog, ApiError> {
        self.authorize(&routes::BACKLOG)?;
        let (deliveries, dead_letters) = futures::try_join!(self.waiting_deliveries(webhook), self.outlook(webhook))?;
        Ok(Backlog { deliveries, dead_letters })
    }

    async fn waiting_deliveries(&self, webhook: &Webhook) -> Result<Option<WaitingDeliveries>, ApiError> {
        let size = self.store.backlog().size(&webhook.id, MAX_COUNTED).await?;
        // Without a limit or an order, only events that wait to fill a batch are there. The queues may hold more.
        let uses_queues = !webhook.has_backlog();
        let (count, at_least, oldest) = (size.deliveries, size.more || uses_queues, size.oldest.map(rfc3339));
        Ok((count > 0 || !uses_queues).then_some(WaitingDeliveries { count, at_least, oldest }))
    }

    async fn outlook(&self, webhook: &Webhook) -> Result<Option<LetterOutlook>, ApiError> {
        let (letters, health, last) = futures::try_join!(
            self.store.dead_letters().count(&webhook.id, 1),
            self.store.activity().health(webhook),
            self.store.runs().get(&webhook.id),
        )?;
        let now = self.store.clock().now();
        let outlook = Outlook::of(webhook, &health, last.as_ref(), now);
        Ok((letters.count > 0 || letters.more).then(|| explain(outlook, last.as_ref(), now)))
    }
}

/// The console and the command line show these words as they are.
fn explain(outlook: Outlook, last: Option<&Run>, now: Millis) -> LetterOutlook {
    let (name, why, advice) = match outlook {
        Outlook::Running => (OutlookName::Running, "A run is redelivering them.", None),
        Outlook::Due => (OutlookName::Due, "An automatic run is due, and starts at the next tick.", None),
        Outlook::NotBefore(instant) => return awaiting_interval(instant, last, now),
        Outlook::AwaitsHealth(status) => {
            let (why, advice) = awaiting_health(status);
            (OutlookName::AwaitsHealth, why, Some(advice))
        }
        Outlook::AutomaticRunsOff => (
            OutlookName::AutomaticRunsOff,
            "No run will start: automatic runs are off.",
            Some("Flush, or turn automatic runs on."),
        ),
        Outlook::Paused => {
            (OutlookName::Paused, "No run will start: the webhook is paused.", Some("Resume it, then flush."))
        }
        Outlook::Disabled => (
            OutlookName::Disabled,
            "No run will start: the webhook is disabled.",
            Some("Flush, which works while it is disabled, or enable it."),
        ),
    };
    LetterOutlook { outlook: name, not_before: None, why: why.into(), advice }
}

fn awaiting_interval(ends: Millis, last: Option<&Run>, now: Millis) -> LetterOutlook {
    let minutes = (ends - now + MINUTE - 1) / MINUTE;
    let advice = match last {
        Some(run) if run.failure.is_some() => {
            "The last run stopped at a letter. If the receiver will never take it, delete it or skip refused letters. \
             Flush to try again now."
        }
        Some(run) if run.refused > 0 => "Each run tries refused letters again. Delete those that will never be taken.",
        _ => "Wait, or flush now.",
    };
    LetterOutlook {
        outlook: OutlookName::AwaitsInterval,
        not_before: Some(rfc3339(ends)),
        why: format!("The next automatic run is due in {minutes} min, when the flush interval ends."),
        advice: Some(advice),
    }
}

fn awaiting_health(status: Status) -> (&'static str, &'static str) {
    match status {
        Status::NoData => (
            "No run will start until a delivery succeeds: there has been no call in 7 days.",
            "Flush, or turn on probing while down.",
        ),
        Status::Down => (
            "No run will start until a delivery succeeds: the latest call failed.",
            "Mend the receiver, then flush. Or turn on probing while down, which needs no new traffic.",
        ),
        Status::Marginal => (
            "No run will start yet: one URL is failing, and the others failed lately.",
            "Wait a few minutes, or flush now. Mend or remove the failing URL.",
        ),
        Status::Recovered | Status::Good => (
            "No run will start yet: calls succeed again, but over 1% of the recent ones failed.",
            "Wait a few minutes, or flush now.",
        ),
    }
}
