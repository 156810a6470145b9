//! The run in a worker's hands: which letter goes next, and what follows each answer.

use futures::future::BoxFuture;
use tidings_domain::batch::{Group, Sent};
use tidings_domain::clock::Millis;
use tidings_domain::delivery::Outcome;
use tidings_domain::ids::WebhookId;
use tidings_domain::run::{FailedRedelivery, Run};
use tidings_domain::webhook::Webhook;
use tidings_domain::worker::{RunWindow, Verdict};
use tidings_store::activity::{Carrier, EndedAttempt};
use tidings_store::queue::Packing;
use tidings_store::{Store, StoreError};

use super::MOST_BYTES_IN_HAND;
use super::call::{Call, Options, Outbox, Sendable};
use super::chains::{ChainPage, Chains};
use super::ledger::{Ledger, Written};
use super::letters::{Letter, LetterPage, LetterReader};
use super::lines::Lines;
use super::run_lease::{Ending, RunProgress};

pub(super) struct RunFeed {
    /// As it was when taken, but for its counts.
    run: Run,
    window: RunWindow,
    /// Away while a read is under way.
    reader: Option<LetterReader>,
    /// Under `orderBy` listed letters pass through these on their way to the outbox.
    chains: Chains,
    outbox: Outbox<Letter>,
    /// The letters in the outbox or in a call, and their size.
    held: u64,
    held_bytes: usize,
    /// Letters that have had their call, and whose result is not written yet.
    unwritten: u64,
    /// The URLs whose latest call failed, the longest ago first.
    failing_urls: Vec<String>,
    /// Set once no more calls may start.
    ending: Option<Ending>,
}

impl RunFeed {
    pub fn new(store: &Store, webhook: &WebhookId, run: Run, failing_urls: Vec<String>) -> Self {
        let reader = Some(LetterReader::new(store, webhook, &run, run.place.clone()));
        let window = RunWindow::new(run.backoff);
        let (outbox, held, held_bytes, unwritten, ending) = Default::default();
        let chains = Chains::new(store, webhook, run.arguments.times());
        Self { run, window, reader, chains, outbox, held, held_bytes, unwritten, failing_urls, ending }
    }

    pub fn id(&self) -> &str {
        &self.run.id
    }

    /// The first instant at which the receiver wants the next call.
    pub fn due(&self) -> Millis {
        self.window.backoff().until
    }

    /// A wait that the receiver asked for does not count: the run's record keeps that.
    pub fn has_unfinished_call(&self, now: Millis) -> bool {
        self.outbox.has_unfinished_call() && self.due() <= now
    }

    pub fn progress(&self) -> RunProgress {
        RunProgress { actioned: self.run.actioned, refused: self.run.refused, backoff: self.window.backoff() }
    }

    pub fn stop(&mut self) {
        self.ending.get_or_insert(Ending::Stopped);
    }

    /// Stops a run that must not go on, and completes one that has no letter left.
    pub fn end_if_over(&mut self, webhook: &Webhook, now: Millis) {
        if now >= self.run.deadline() || self.run.is_cancelled_by(webhook) {
            self.stop();
        }
        let Some(reader) = self.reader.as_ref().filter(|_| self.in_hand() == 0) else { return };
        let second_pass = reader.is_at_end.then(|| reader.second_pass(&self.run));
        match second_pass {
            _ if self.left_under_limit() == 0 => drop(self.ending.get_or_insert(Ending::Completed)),
            _ if self.chains.len() > 0 => {}
            Some(None) => drop(self.ending.get_or_insert(Ending::Completed)),
            Some(Some(reader)) => self.reader = Some(reader),
            None => {}
        }
    }

    /// How the run ended, once its last call is over and written.
    pub fn ending(&self) -> Option<Ending> {
        self.ending.clone().filter(|_| {
            self.reader.is_some() && !self.chains.is_reading() && self.window.open() == 0 && self.unwritten == 0
        })
    }

    /// How a worker that leaves gives the run up.
    pub fn parting(&self, had_fault: bool) -> Ending {
        // The cursor must not pass a letter that is still to go. Those that went are gone, so going back repeats none.
        let is_all_done = self.held == 0 && self.chains.len() == 0 && !had_fault;
        let reached = self.reader.as_ref().filter(|_| is_all_done).map_or(&self.run.place, |reader| &reader.place);
        self.ending.clone().unwrap_or_else(|| Ending::HandOver(reached.clone()))
    }

    /// Reads little more than can go at once, so that a letter deleted during the run is not redelivered.
    pub fn start_read(
        &mut self,
        webhook: &Webhook,
        calls_ahead: usize,
    ) -> Option<impl Future<Output = Result<LetterPage, StoreError>> + use<>> {
        // Reading a batch takes about as long as sending it, so the next is read meanwhile.
        let calls =
            (self.window.room(webhook) as usize + usize::from(webhook.delivery.batch.is_some())).min(calls_ahead);
        let lacking = (calls * Packing::of_call(webhook).deliveries).saturating_sub(self.outbox.len());
        // A key spends about half its time waiting for a write, so twice as many are needed as can be in calls.
        let most_keys =
            2 * webhook.notification.deadletters.flush_concurrency as usize * Packing::of_call(webhook).deliveries;
        let lacking = lacking.min(most_keys.saturating_sub(self.chains.len()));
        let wanted = lacking.min(usize::try_from(self.left_under_limit()).unwrap_or(usize::MAX));
        let is_wanted = wanted > 0 && self.ending.is_none() && self.can_read_more();
        Some(self.reader.take_if(|_| is_wanted)?.read(wanted))
    }

    fn can_read_more(&self) -> bool {
        let is_at_end = self.reader.as_ref().is_some_and(|reader| reader.is_at_end);
        !is_at_end && self.left_under_limit() > 0 && self.held_bytes + self.chains.bytes() < MOST_BYTES_IN_HAND
    }

    pub fn note_read(&mut self, page: LetterPage, lines: Option<&Lines>) {
        self.reader = Some(page.reader);
        for letter in page.letters {
            match lines {
                Some(lines) => self.chains.note_listed(lines.key_of(&letter.payload), letter),
                None => self.hold(letter),
            }
        }
    }

    /// Under `orderBy`: takes the next letter of each key that may go on, and gives the reads that other keys need.
    pub fn advance_chains(&mut self, lines: &mut Lines) -> Vec<BoxFuture<'static, ChainPage>> {
        if self.ending.is_some() {
            return Vec::new();
        }
        let (letters, reads) = self.chains.advance(lines, self.left_under_limit());
        letters.into_iter().for_each(|letter| self.hold(letter));
        reads
    }

    pub fn note_chain_read(&mut self, page: ChainPage) -> Result<(), StoreError> {
        self.chains.note_read(page)
    }

    fn hold(&mut self, letter: Letter) {
        (self.held, self.held_bytes) = (self.held + 1, self.held_bytes + letter.size());
        self.outbox.push(letter);
    }

    pub fn has_call_ready(&self, webhook: &Webhook, now: Millis) -> bool {
        // An ordered batch cannot wait to be full, since each key gives its next letter only after this call.
        let is_reading = self.chains.is_reading() || self.reader.is_none();
        let is_fullest = if webhook.delivery.order_by.is_some() { !is_reading } else { !self.can_read_more() };
        let has_call = self.outbox.has_full_call(webhook) || (is_fullest && !self.outbox.is_empty());
        has_call && self.ending.is_none() && self.window.room(webhook) > 0 && now >= self.due()
    }

    pub fn take(&mut self, webhook: &Webhook) -> Option<(Call<Letter>, Options)> {
        let mut call = self.outbox.take_call(webhook)?;
        self.window.call_started(&mut call.redelivery);
        Some((call, Options { avoid_urls: self.failing_urls.clone(), obey_breaker: false }))
    }

    pub fn note_call(&mut self, webhook: &Webhook, call: Call<Letter>, sent: Sent, now: Millis, ledger: &mut Ledger) {
        if sent.call.fresh_token_may_help && !call.had_stale_token {
            self.window.call_ended();
            return self.outbox.put_back([Call { had_stale_token: true, ..call }].into_iter());
        }
        let (Call { group, mut redelivery, .. }, whole) = (call, sent.call.clone());
        let resolved = group.resolve(sent);
        self.outbox.put_back(resolved.again.into_iter().map(Call::from));

        // The worst outcome decides for the call. One that settled nothing only began a split.
        let is_skipped = |outcome: &Outcome| outcome.is_refusal() && webhook.notification.deadletters.skip_refused;
        let outcomes = || resolved.settled.iter().map(|(_, outcome)| outcome);
        let Some(worst) = outcomes().find(|it| it.failure.is_some() && !is_skipped(it)).or(outcomes().next()) else {
            return self.window.call_ended();
        };
        let of_call = self.window.judge(webhook, &mut redelivery, worst, now);
        self.failing_urls.retain(|url| *url != whole.url);
        self.failing_urls.extend(matches!(of_call, Verdict::NextUrl | Verdict::Fail).then(|| whole.url.clone()));

        let carrier = if webhook.delivery.batch.is_some() { Carrier::Batch } else { Carrier::OwnCall };
        let (mut attempts, mut again) = (Vec::new(), Vec::new());
        for (letter, outcome) in resolved.settled {
            let verdict = match outcome.failure {
                None => Verdict::Delivered,
                Some(_) if is_skipped(&outcome) => Verdict::Skip,
                Some(_) => of_call,
            };
            let (event, number) = (letter.details.event_id.clone(), letter.details.attempts.saturating_add(1));
            let goes_again = matches!(verdict, Verdict::Wait | Verdict::NextUrl);
            again.extend(self.follow(letter, verdict, &outcome, ledger));
            let attempt = EndedAttempt { event, number, redelivery: true, ended: now, outcome, goes_again, carrier };
            attempt.log(&webhook.id, None);
            attempts.push(attempt);
        }
        if carrier == Carrier::Batch {
            ledger.attempts.extend(EndedAttempt::of_batch(&webhook.id, whole, &attempts));
        }
        ledger.attempts.extend(attempts);
        let again = (!again.is_empty()).then(|| Call { redelivery, ..Group::new(again).into() });
        self.outbox.put_back(again.into_iter());
    }

    /// Carries out the verdict on one letter. Gives the letter back if it goes again.
    fn follow(
        &mut self,
        mut letter: Letter,
        verdict: Verdict,
        outcome: &Outcome,
        ledger: &mut Ledger,
    ) -> Option<Letter> {
        if matches!(verdict, Verdict::Wait | Verdict::NextUrl) {
            // A granted wait uses up no attempt, so the count is the same whichever worker goes on.
            letter.details.attempts += u32::from(verdict == Verdict::NextUrl);
            return Some(letter);
        }
        (self.held, self.held_bytes) = (self.held - 1, self.held_bytes - letter.size());
        self.unwritten += 1;
        match (verdict, outcome.failure.clone()) {
            (Verdict::Skip, _) => self.run.refused += 1,
            (_, Some(reason)) if !matches!(self.ending, Some(Ending::Failed(_))) => {
                let event_id = letter.details.event_id.clone();
                self.ending = Some(Ending::Failed(FailedRedelivery { event_id, reason }));
            }
            _ => {}
        }
        ledger.finish_letter(letter, outcome.failure.clone());
        None
    }

    pub fn note_write(&mut self, written: &Written, lines: Option<&mut Lines>) {
        if let Some(lines) = lines {
            written
                .run_keys
                .iter()
                .for_each(|(key, was_delivered)| self.chains.note_written(*key, *was_delivered, lines));
        }
        self.run.actioned += written.redelivered;
        self.unwritten = self.unwritten.saturating_sub(written.redelivered + written.failed_again);
    }

    fn in_hand(&self) -> u64 {
        self.held + self.unwritten
    }

    fn left_under_limit(&self) -> u64 {
        let taken = self.run.actioned + self.in_hand();
        self.run.arguments.limit.map_or(u64::MAX, |limit| u64::from(limit).saturating_sub(taken))
    }
}
