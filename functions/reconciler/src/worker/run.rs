//! The run in a worker's hands: which letter goes next, and what follows each answer.

use std::collections::VecDeque;

use tidings_domain::clock::Millis;
use tidings_domain::delivery::Outcome;
use tidings_domain::ids::WebhookId;
use tidings_domain::run::{FailedRedelivery, Run};
use tidings_domain::webhook::Webhook;
use tidings_domain::worker::{RunWindow, Verdict};
use tidings_store::activity::Attempted;
use tidings_store::{Store, StoreError};

use super::ledger::{Ledger, Written};
use super::letters::{Letter, LetterPage, LetterReader};
use super::run_lease::{Ending, RunProgress};

pub(super) struct RunFeed {
    /// As it was when taken, but for its counts.
    run: Run,
    window: RunWindow,
    /// Away while a read is under way.
    reader: Option<LetterReader>,
    ready: VecDeque<Letter>,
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
        Self { run, window, reader, ready: VecDeque::new(), unwritten: 0, failing_urls, ending: None }
    }

    pub fn id(&self) -> &str {
        &self.run.id
    }

    /// The first instant at which the receiver wants the next call.
    pub fn due(&self) -> Millis {
        self.window.backoff().until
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
            Some(None) => drop(self.ending.get_or_insert(Ending::Completed)),
            Some(Some(reader)) => self.reader = Some(reader),
            None => {}
        }
    }

    /// How the run ended, once its last call is over and written.
    pub fn ending(&self) -> Option<Ending> {
        self.ending.clone().filter(|_| self.reader.is_some() && self.window.open() == 0 && self.unwritten == 0)
    }

    /// How a worker that leaves gives the run up.
    pub fn parting(&self, had_fault: bool) -> Ending {
        // The cursor must not pass a letter that is still to go. Those that went are gone, so going back repeats none.
        let is_all_done = self.ready.is_empty() && !had_fault;
        let reached = self.reader.as_ref().filter(|_| is_all_done).map_or(&self.run.place, |reader| &reader.place);
        self.ending.clone().unwrap_or_else(|| Ending::HandOver(reached.clone()))
    }

    /// Reads only what can go at once, so that a letter deleted during the run is not redelivered.
    pub fn start_read(
        &mut self,
        webhook: &Webhook,
        read_ahead: usize,
    ) -> Option<impl Future<Output = Result<LetterPage, StoreError>> + use<>> {
        let room = (self.window.room(webhook) as usize).min(read_ahead).saturating_sub(self.ready.len());
        let wanted = room.min(usize::try_from(self.left_under_limit()).unwrap_or(usize::MAX));
        let reader = self.reader.take_if(|reader| wanted > 0 && !reader.is_at_end && self.ending.is_none())?;
        Some(reader.read(wanted))
    }

    pub fn note_read(&mut self, page: LetterPage) {
        self.reader = Some(page.reader);
        self.ready.extend(page.letters);
    }

    pub fn has_call_ready(&self, webhook: &Webhook, now: Millis) -> bool {
        self.ending.is_none() && !self.ready.is_empty() && self.window.room(webhook) > 0 && now >= self.due()
    }

    /// The letter to call for, and the URLs to avoid.
    pub fn take(&mut self) -> Option<(Letter, Vec<String>)> {
        let mut letter = self.ready.pop_front()?;
        self.window.call_started(&mut letter.redelivery);
        Some((letter, self.failing_urls.clone()))
    }

    pub fn note_call(
        &mut self,
        webhook: &Webhook,
        mut letter: Letter,
        outcome: Outcome,
        now: Millis,
        ledger: &mut Ledger,
    ) {
        if outcome.fresh_token_may_help && !std::mem::replace(&mut letter.had_stale_token, true) {
            self.window.call_ended();
            return self.put_back(letter);
        }
        let verdict = self.window.judge(webhook, &mut letter.redelivery, &outcome, now);
        self.failing_urls.retain(|url| *url != outcome.url);
        if matches!(verdict, Verdict::NextUrl | Verdict::Fail) {
            self.failing_urls.push(outcome.url.clone());
        }
        let (event, reason) = (letter.details.event_id.clone(), outcome.failure.clone().unwrap_or_default());
        let number = letter.details.attempts.saturating_add(1);
        let goes_again = matches!(verdict, Verdict::Wait | Verdict::NextUrl);
        let attempt = Attempted { event: event.clone(), number, redelivery: true, ended: now, outcome, goes_again };
        attempt.log(&webhook.id, None);
        ledger.attempts.push(attempt);

        self.unwritten += u64::from(!goes_again);
        match verdict {
            Verdict::Delivered => ledger.redelivered.push(event),
            Verdict::Wait | Verdict::NextUrl => {
                // A granted wait uses up no attempt, so the count is the same whichever worker goes on.
                letter.details.attempts += u32::from(verdict == Verdict::NextUrl);
                self.put_back(letter);
            }
            Verdict::Skip | Verdict::Fail => {
                ledger.failed_again.push((letter.details, reason.clone()));
                if verdict == Verdict::Skip {
                    self.run.refused += 1;
                } else if !matches!(self.ending, Some(Ending::Failed(_))) {
                    self.ending = Some(Ending::Failed(FailedRedelivery { event_id: event, reason }));
                }
            }
        }
    }

    pub fn note_write(&mut self, written: &Written) {
        self.run.actioned += written.redelivered;
        self.unwritten = self.unwritten.saturating_sub(written.redelivered + written.failed_again);
    }

    fn put_back(&mut self, letter: Letter) {
        let place = self.ready.partition_point(|other| other.details.order() < letter.details.order());
        self.ready.insert(place, letter);
    }

    fn in_hand(&self) -> u64 {
        self.ready.len() as u64 + u64::from(self.window.open()) + self.unwritten
    }

    fn left_under_limit(&self) -> u64 {
        let taken = self.run.actioned + self.in_hand();
        self.run.arguments.limit.map_or(u64::MAX, |limit| u64::from(limit).saturating_sub(taken))
    }
}
