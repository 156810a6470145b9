//! Counts one call into the deliveries that it carried, for the senders and the workers alike.

use tidings_domain::batch::{Group, Sent};
use tidings_domain::clock::Millis;
use tidings_domain::delivery::Step;
use tidings_domain::webhook::Webhook;

use super::Delivery;
use crate::activity::{Carrier, EndedAttempt};

/// What a call made of its deliveries.
pub struct Counted<T> {
    /// For health and the attempt log.
    pub attempts: Vec<EndedAttempt>,
    /// The deliveries whose attempt is over, with what follows for each.
    pub steps: Vec<(T, Step)>,
    /// The others, in the groups in which to send them next.
    pub again: Vec<Group<T>>,
}

/// Counts and logs the attempts that a call has just ended, and decides what follows each.
pub fn count_call<T: AsMut<Delivery>>(webhook: &Webhook, group: Group<T>, sent: Sent, now: Millis) -> Counted<T> {
    let mut of_batch = webhook.delivery.batch.is_some().then(|| sent.call.clone());
    let carrier = if of_batch.is_some() { Carrier::Batch } else { Carrier::OwnCall };
    let resolved = group.resolve(sent);
    // One jitter for all, so that what failed together is retried together.
    let jitter = fastrand::f64();
    let (mut attempts, mut steps) = (Vec::new(), Vec::new());
    for (mut item, outcome) in resolved.settled {
        let delivery = item.as_mut();
        let step = delivery.count_attempt(webhook, &outcome, jitter);
        let (event, number, goes_again) =
            (delivery.event.clone(), delivery.attempts, matches!(step, Step::RetryAfter(_)));
        let attempt = EndedAttempt { event, number, redelivery: false, ended: now, outcome, goes_again, carrier };
        attempt.log(&webhook.id, Some(&step));
        attempts.push(attempt);
        steps.push((item, step));
    }
    attempts.extend(of_batch.take().and_then(|call| EndedAttempt::of_batch(&webhook.id, call, &attempts)));
    Counted { attempts, steps, again: resolved.again }
}
