//! The backlog in a worker's hands: which deliveries go next, and what follows each answer.

use std::collections::HashSet;
use std::sync::Arc;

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
use super::lines::{BEHIND_A_LETTER, Lines};
use super::passes::{BacklogPage, BacklogRead, Passes, Wanted};
use super::screening::{Screened, Screening};

/// With more waiting behind retries a worker stays, since each new delivery would bring one that reads them all again.
const MOST_LEFT_IN_LINES: usize = 100;
const WAITED_TOO_LONG: &str = "rate: it waited 2 hours in the webhook's backlog";

pub(super) struct BacklogFeed {
    passes: Passes,
    entries: HeldEntries,
    /// Under `orderBy` deliveries pass through these on their way to the outbox.
    pub lines: Option<Lines>,
    /// Set while a page's deliveries are being looked up for their lines.
    is_screening: bool,
    outbox: Outbox<Queued>,
    /// When the first entry that the last pass left, or that was added since, is due.
    later: Option<Millis>,
}

impl BacklogFeed {
    pub fn new(store: Store, webhook: &Webhook, share: Share, mut inherited: Progress) -> Self {
        inherited.retain(|key, _| share.owns(shard_of_entry(key)));
        let (passes, entries) = (Passes::new(store, share), HeldEntries::new(inherited));
        let lines = webhook.delivery.order_by.as_deref().map(Lines::new);
        Self { passes, entries, lines, is_screening: false, outbox: Outbox::default(), later: None }
    }

    /// When the next delivery is due, as far as the worker knows.
    pub fn next_due(&self) -> Option<Millis> {
        let is_costly_to_leave = self.lines.as_ref().is_some_and(|it| it.deliveries_in_hand() > MOST_LEFT_IN_LINES);
        if !self.passes.is_caught_up() || !self.outbox.is_empty() || is_costly_to_leave {
            return Some(Millis::MIN);
        }
        self.later.into_iter().chain(self.lines.as_ref().and_then(Lines::next_retry)).min()
    }

    pub fn keys_in_hand(&self) -> HashSet<Arc<str>> {
        self.entries.keys()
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
        let begins_pass =
            self.passes.next_read_begins_pass(now).filter(|_| self.outbox.len() < deliveries && !self.is_screening)?;
        let wanted = Wanted { deliveries, bytes: self.room()? / 4 };
        self.later.take_if(|_| begins_pass);
        Some(self.passes.read(webhook, &self.entries, wanted, now))
    }

    fn room(&self) -> Option<usize> {
        MOST_BYTES_IN_HAND.checked_sub(self.entries.bytes())
    }

    /// Under `orderBy`, gives the look-up that must end before the page's deliveries may go.
    pub fn note_read(&mut self, page: BacklogPage, now: Millis, ledger: &mut Ledger) -> Option<Screening> {
        let BacklogPage { entries, next } = page;
        let deliveries: Vec<Queued> = entries.into_iter().flat_map(|entry| self.entries.take(entry)).collect();
        if next.ends_pass() {
            self.entries.forget_inherited();
        }
        self.expect(next.later);
        self.passes.go_on(next, now);
        let Some(lines) = self.lines.as_mut().filter(|_| !deliveries.is_empty()) else {
            deliveries.into_iter().for_each(|queued| self.outbox.push(queued));
            return None;
        };
        self.is_screening = true;
        Some(lines.prepare(deliveries, ledger))
    }

    pub fn note_screened(&mut self, screened: Screened, ledger: &mut Ledger) {
        self.is_screening = false;
        if let Some(lines) = &mut self.lines {
            lines.admit(screened, ledger);
        }
    }

    /// Settles, without a call, the deliveries that are no longer this worker's to make.
    pub fn set_aside_uncallable(&mut self, webhook: &Webhook, now: Millis, ledger: &mut Ledger) {
        if let Some(lines) = &mut self.lines {
            lines.advance(now, webhook.stop_reason().unwrap_or(BEHIND_A_LETTER), &mut self.outbox, ledger);
        }
        let is_for_senders = !webhook.has_backlog() && webhook.delivery.batch.is_none();
        let calls_none = webhook.stop_reason().is_some() || is_for_senders;
        if calls_none {
            self.outbox.ungroup();
        }
        while let Some(queued) = self.outbox.take_if(|queued| calls_none || now - queued.due > LONGEST_WAIT) {
            match webhook.stop_reason().or((!is_for_senders).then_some(WAITED_TOO_LONG)) {
                Some(reason) => ledger.record_uncalled(queued, reason),
                None => {
                    ledger.settle(queued.position);
                    ledger.forwarded.push(queued.delivery);
                }
            }
        }
    }

    /// A batch that is not full waits for company: for what the backlog still holds, and then for `maxWaitSeconds`.
    pub fn has_call_ready(&self, webhook: &Webhook, now: Millis) -> bool {
        let longest_wait = webhook.delivery.batch.as_ref().map_or(0, |batch| batch.max_wait_seconds);
        let has_waited = |it: &Queued| it.delivery.attempts > 0 || now - it.due >= Millis::from(longest_wait) * SECOND;
        let has_read_all = (self.passes.is_caught_up() || self.room().is_none()) && !self.is_screening;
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
        for (queued, step) in counted.steps {
            match (step, &mut self.lines) {
                (Step::Done | Step::Discard, _) => ledger.settle(queued.position),
                (Step::DeadLetter(reason), _) => ledger.record_letter(queued, reason),
                (Step::RetryAfter(wait), Some(lines)) => lines.retry(queued, now + millis(wait), ledger),
                (Step::RetryAfter(wait), None) => {
                    ledger.settle(queued.position);
                    ledger.retries.push(Delayed { delivery: queued.delivery, delay: millis(wait) });
                }
            }
        }
    }

    /// The keys of the entries that have nothing left once `positions` are settled.
    pub fn emptied_by(&self, positions: &[Position]) -> Vec<String> {
        self.entries.emptied_by(positions)
    }

    pub fn note_write(&mut self, written: &Written) {
        self.expect(written.first_retry);
        for position in &written.settled {
            self.entries.settle(position);
            if let Some((lines, ticket)) = self.lines.as_mut().zip(position.ticket.as_ref()) {
                lines.settle(ticket);
            }
        }
    }

    fn expect(&mut self, due: Option<Millis>) {
        self.later = self.later.into_iter().chain(due).min();
    }
}
