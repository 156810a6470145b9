//! Which of an invocation's deliveries to one webhook share a call.

use tidings_domain::webhook::Webhook;
use tidings_store::queue::Packing;

use crate::Queued;

/// One list for each call. Messages are merged into a batch only whole, and only before their first call, so that a
/// batch which is sent again has the same events, and with them the same id.
pub(crate) fn calls(webhook: &Webhook, deliveries: Vec<Queued>) -> Vec<Vec<Queued>> {
    let most = Packing::of_call(webhook);
    let is_fresh = |call: &[Queued]| call.iter().all(|it| it.delivery.attempts == 0 && !it.delivery.called);
    let size = |call: &[Queued]| call.iter().map(|queued| queued.delivery.size()).sum::<usize>();
    let mut calls: Vec<Vec<Queued>> = Vec::new();
    for part in by_message(deliveries).into_iter().flat_map(|message| most.chunks(message, |it| it.delivery.size())) {
        let fits = |call: &&mut Vec<Queued>| {
            call.len() + part.len() <= most.deliveries && size(call) + size(&part) <= most.bytes && is_fresh(call)
        };
        match calls.last_mut().filter(fits).filter(|_| is_fresh(&part)) {
            Some(call) => call.extend(part),
            None => calls.push(part),
        }
    }
    calls
}

fn by_message(deliveries: Vec<Queued>) -> Vec<Vec<Queued>> {
    let mut messages: Vec<Vec<Queued>> = Vec::new();
    for queued in deliveries {
        match messages.last_mut().filter(|message| message.first().is_some_and(|it| it.message == queued.message)) {
            Some(message) => message.push(queued),
            None => messages.push(vec![queued]),
        }
    }
    messages
}
