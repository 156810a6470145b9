//! The two kinds of call that a worker makes. Each is one call at most, since every call counts against the limits.

use std::sync::Arc;

use tidings_domain::event::with_dead_letter_flag;
use tidings_domain::webhook::Webhook;
use tidings_outbound::{Call, Outbound};

use super::Ended;
use super::backlog::Queued;
use super::letters::Letter;

pub(super) async fn deliver(outbound: Outbound, webhook: Arc<Webhook>, queued: Queued) -> Ended {
    let delivery = &queued.delivery;
    let avoid_urls = &delivery.urls_to_avoid(&webhook);
    let call = Call { event_id: &delivery.event, body: delivery.payload.clone(), avoid_urls, obey_breaker: true };
    let outcome = outbound.post_once(&webhook, call).await;
    Ended::Delivery(queued, outcome)
}

pub(super) async fn redeliver(outbound: Outbound, webhook: Arc<Webhook>, letter: Letter, avoid: Vec<String>) -> Ended {
    let body = with_dead_letter_flag(&letter.payload);
    let call = Call { event_id: &letter.details.event_id, body, avoid_urls: &avoid, obey_breaker: false };
    let outcome = outbound.post_once(&webhook, call).await;
    Ended::Redelivery(letter, outcome)
}
