//! The backlog in a worker's hands: which deliveries go next, and what follows each answer.

use tidings_domain::batch::Sent;
use tidings_domain::clock::{Millis, SECOND, millis};
use tidings_domain::delivery::Step;
use tidings_domain::webhook::Webhook;
use tidings_domain::worker::{LONGEST_WAIT, Progress, Share};
use tidings_store::Store;
use tidings_store::backlog::shard_of_entry;
use tidings_store::queue::{Delayed, Packing, count_call};

use super::MOST_BYTES_IN_HAND;
use super::call::{Call, Options, Outbox};
use super::entries::{HeldEntries, Position, Queued};
use super::ledger::{Ledger, Written};
use super::passes::{BacklogPage, BacklogRead, Passes, Wanted};

const WAITED_TOO_LONG: &str = "rate: it waited 2 hours under the webhook's ratePerSecond or maxConcurrency";

pub(super) struct BacklogFeed {
    passes: Passes,
    entries: HeldEntries,
    outbox: Outbox<Queued>,
    /// When the first entry that the last pass left, or that was added since, is due.
    later: Option<Millis>,
}

impl BacklogFeed {
    pub fn new(store: Store, share: Share, mut inherited: Progress) -> Self {
        inherited.retain(|key, _| share.owns(shard_of_entry(key)));
        let (passes, entries) = (Passes::new(store, share), HeldEntries::new(inherited));
        Self { passes, entries, outbox: Outbox::default(), later: None }
    }

    /// When the next delivery is due, as far as the worker knows.
    pub fn next_due(&self) -> Option<Millis> {
        if self.passes.is_caught_up() && self.outbox.is_empty() { self.later } else { Some(Millis::MIN) }
    }

    pub fn has_unfinished_call(&self) -> bool {
        self.outbox.has_unfinished_call()
    }

    pub fn progress(&self) -> Progress {
        self.entries.progress()
    }

    /// Reads on if fewer deliveries are ready than `calls` calls can take.
    pub fn start_read(&mut self, webhook: &Webhook, calls: usize, now: Millis) -> Option<BacklogRead> {
        let deliveries = calls * Packing::of_call(webhook).deliveries;
        let begins_pass = self.passes.next_read_begins_pass(now).filter(|_| self.outbox.len() < deliveries)?;
        let wanted = Wanted { deliveries, bytes: self.room()? / 4 };
        self.later.take_if(|_| begins_pass);
        Some(self.passes.read(webhook, &self.entries, wanted, now))
    }

    fn room(&self) -> Option<usize> {
        MOST_BYTES_IN_HAND.checked_sub(self.entries.bytes())
    }

    pub fn note_read(&mut self, BacklogPage { entries, next }: BacklogPage, now: Millis) {
        for entry in entries {
            self.entries.take(entry).into_iter().for_each(|queued| self.outbox.push(queued));
        }
        if next.ends_pass() {
            self.entries.forget_inherited();
        }
        self.expect(next.later);
        self.passes.go_on(next, now);
    }

    /// Settles, without a call, the deliveries that are no longer this worker's to make.
    pub fn set_aside_uncallable(&mut self, webhook: &Webhook, now: Millis, ledger: &mut Ledger) {
        let is_for_senders = !webhook.has_backlog() && webhook.delivery.batch.is_none();
        let calls_none = webhook.stop_reason().is_some() || is_for_senders;
        if calls_none {
            self.outbox.ungroup();
        }
        while let Some(queued) = self.outbox.take_if(|queued| calls_none || now - queued.due > LONGEST_WAIT) {
            match webhook.stop_reason().or((!is_for_senders).then_some(WAITED_TOO_LONG)) {
                Some(reason) => ledger.record_uncalled(queued, reason),
                None => {
                    ledger.settled.push(queued.position);
                    ledger.forwarded.push(queued.delivery);
                }
            }
        }
    }

    /// A batch that is not full waits for company: for what the backlog still holds, and then for `maxWaitSeconds`.
    pub fn has_call_ready(&self, webhook: &Webhook, now: Millis) -> bool {
        let longest_wait = webhook.delivery.batch.as_ref().map_or(0, |batch| batch.max_wait_seconds);
        let has_waited = |it: &Queued| it.delivery.attempts > 0 || now - it.due >= Millis::from(longest_wait) * SECOND;
        let has_read_all = self.passes.is_caught_up() || self.room().is_none();
        self.outbox.has_full_call(webhook) || (has_read_all && self.outbox.oldest().is_some_and(has_waited))
    }

    pub fn take(&mut self, webhook: &Webhook) -> Option<(Call<Queued>, Options)> {
        let call = self.outbox.take_call(webhook)?;
        let avoid_urls = call.group.items().first()?.delivery.urls_to_avoid(webhook);
        Some((call, Options { avoid_urls, obey_breaker: true }))
    }

    pub fn note_call(&mut self, webhook: &Webhook, call: Call<Queued>, sent: Sent, now: Millis, ledger: &mut Ledger) {
        if sent.call.fresh_token_may_help && !call.had_stale_token {
            return self.outbox.put_back([Call { had_stale_token: true, ..call }].into_iter());
        }
        let counted = count_call(webhook, call.group, sent, now);
        ledger.attempts.extend(counted.attempts);
        self.outbox.put_back(counted.again.into_iter().map(Call::from));
        for (Queued { delivery, position, .. }, step) in counted.steps {
            ledger.settled.push(position);
            match step {
                Step::Done | Step::Discard => {}
                Step::RetryAfter(wait) => ledger.retries.push(Delayed { delivery, delay: millis(wait) }),
                Step::DeadLetter(reason) => ledger.letters.push((delivery, reason)),
            }
        }
    }

    /// The keys of the entries that have nothing left once `positions` are settled.
    pub fn emptied_by(&self, positions: &[Position]) -> Vec<String> {
        self.entries.emptied_by(positions)
    }

    pub fn note_write(&mut self, written: &Written) {
        self.expect(written.first_retry);
        written.settled.iter().for_each(|position| self.entries.settle(position));
    }

    fn expect(&mut self, due: Option<Millis>) {
        self.later = self.later.into_iter().chain(due).min();
    }
}
