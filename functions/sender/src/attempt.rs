//! The calls for one group of deliveries: whether to make them now, and what follows for each delivery.

use std::time::{Duration, Instant};

use tidings_domain::batch::{Group, Outgoing, Sent};
use tidings_domain::clock::{Millis, SECOND, millis};
use tidings_domain::delivery::Step;
use tidings_domain::webhook::Webhook;
use tidings_outbound::CallOptions;
use tidings_store::activity::EndedAttempt;
use tidings_store::queue::{Lane, count_call};

use crate::{Queued, Sender};

/// A receiver that takes longer is marked as slow.
const SLOW: Duration = Duration::from_millis(500);
/// No call starts later in an invocation. With the longest timeout, this still fits the function's 60 seconds.
const CALLS_START_WITHIN: Duration = Duration::from_secs(12);

/// What is to become of some deliveries. Those that are named nowhere here are finished.
#[derive(Default)]
pub(crate) struct Decided {
    pub attempts: Vec<EndedAttempt>,
    /// Not called, and to be queued again at once.
    pub put_off: Vec<Queued>,
    /// To be queued again after a delay, each list in parcels of its own.
    pub later: Vec<(Vec<Queued>, Millis)>,
    pub letters: Vec<(Queued, String)>,
}

impl Decided {
    pub fn merge(mut self, other: Self) -> Self {
        self.attempts.extend(other.attempts);
        self.put_off.extend(other.put_off);
        self.later.extend(other.later);
        self.letters.extend(other.letters);
        self
    }

    /// Files the deliveries of one call, which asked for a wait of `asked` if it asked for any.
    fn follow(&mut self, steps: Vec<(Queued, Step)>, asked: Option<Duration>) {
        // The queue rounds down to whole seconds, which must not undercut what the receiver asked for.
        let asked = asked.map_or(0, |asked| (millis(asked) + SECOND - 1) / SECOND * SECOND);
        let first_of_call = self.later.len();
        for (queued, step) in steps {
            match step {
                Step::Done | Step::Discard => {}
                Step::DeadLetter(reason) => self.letters.push((queued, reason)),
                Step::RetryAfter(wait) => {
                    let delay = millis(wait).max(asked);
                    match self.later.iter_mut().skip(first_of_call).find(|(_, other)| *other == delay) {
                        Some((together, _)) => together.push(queued),
                        None => self.later.push((vec![queued], delay)),
                    }
                }
            }
        }
    }
}

impl Sender {
    /// Sends `deliveries` in one call, and then whatever must be split off or sent again, until the time is up.
    pub(crate) async fn attempt(&self, webhook: &Webhook, deliveries: Vec<Queued>, began: Instant) -> Decided {
        let (mut decided, mut groups, mut has_called) = (Decided::default(), vec![Group::new(deliveries)], false);
        while let Some(group) = groups.pop() {
            let Some(sent) = self.call_if_room(webhook, group.items(), began).await else {
                let mut left = group.into_items();
                if has_called {
                    // As called deliveries they are merged with no others, so a split that was begun is not undone.
                    left.iter_mut().for_each(|queued| queued.delivery.called = true);
                    decided.later.push((left, 0));
                } else {
                    decided.put_off.extend(left);
                }
                continue;
            };
            has_called = true;
            let asked = sent.call.retry_after;
            let counted = count_call(webhook, group, sent, self.store.clock().now());
            decided.attempts.extend(counted.attempts);
            decided.follow(counted.steps, asked);
            groups.extend(counted.again.into_iter().rev());
        }
        decided
    }

    /// Calls the receiver, unless the deliveries belong in the slow queue, or no room to call comes in time.
    async fn call_if_room(&self, webhook: &Webhook, deliveries: &[Queued], began: Instant) -> Option<Sent> {
        let first = deliveries.first()?;
        let is_in_wrong_lane = || first.lane == Lane::Fast && self.store.slow_marks().is_slow(&webhook.id);
        let give_up = || is_in_wrong_lane() || began.elapsed() > CALLS_START_WITHIN;
        if give_up() {
            return None;
        }
        let _room = self.admission.admit(&webhook.id, give_up).await?;
        let events: Vec<Outgoing> = deliveries.iter().map(|queued| queued.delivery.outgoing()).collect();
        Some(self.call(webhook, &events, &first.delivery.urls_to_avoid(webhook)).await)
    }

    /// Marks the webhook as soon as the call turns out slow, not when it ends, which may be 30 seconds later.
    async fn call(&self, webhook: &Webhook, events: &[Outgoing], avoid_urls: &[String]) -> Sent {
        let options = CallOptions { avoid_urls, obey_breaker: true, may_call_twice: true };
        let mut send = Box::pin(self.outbound.send(webhook, events, options));
        match tokio::time::timeout(SLOW, &mut send).await {
            Ok(sent) => sent,
            Err(_) => futures::join!(send, Box::pin(self.store.slow_marks().mark(&webhook.id))).0,
        }
    }
}
